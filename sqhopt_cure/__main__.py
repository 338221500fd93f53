"""``python -m sqhopt_cure`` is ``sqhopt-cure``."""

from .cli import run

if __name__ == "__main__":
    run()
