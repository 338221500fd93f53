"""Coverage of 95% intervals in the published binary design, with cure rates 0.40 and 0.20.

Usage: python examples/benchmarks/interval_coverage.py [RUNS]
"""

import sys

import sqhopt_cure as sc


def main(runs=1000):
    print(
        "| n | α | cure, x = 1 | cure, x = 0 | β₀ (Wald) | β₁ (Wald) | α (Wald) | not converged |"
    )
    print("|---" * 8 + "|")
    for n in (200, 1000):
        for alpha in (0, 0.5, 1):
            design = sc.BinaryDesign(n * 3 // 5, n * 2 // 5, alpha=alpha)
            studies = [
                sc.study(design, runs=int(runs), seed=n, intervals=i) for i in ("profile", "wald")
            ]
            profile, wald = (100 * s.summary.set_index("quantity")["coverage"] for s in studies)
            cells = [f"{profile[name]:.1f}" for name in ("cure_x1", "cure_x0")]
            cells += [
                f"{profile[name]:.1f} ({wald[name]:.1f})" for name in ("Intercept", "x", "alpha")
            ]
            failed = studies[0].methods["not_converged"][0]
            print("|", " | ".join(map(str, [n, alpha, *cells, failed])), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
