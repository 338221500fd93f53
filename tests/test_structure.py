"""Rules that keep the two packages easy to change, checked on their syntax trees."""

import ast
import graphlib
import inspect
import re
from pathlib import Path

import sqhopt
import sqhopt.testing
import sqhopt_cure
from sqhopt_cure.model import parts
from sqhopt_cure.results.competing.risks import CompetingRisks
from sqhopt_cure.results.pooling.pool import Pooled
from sqhopt_cure.results.samples.bootstrap import Bootstrap
from sqhopt_cure.results.samples.ensemble import Ensemble

ROOT = Path(__file__).parents[1]
LAYERS = ["io", "data", "model", "fitting", "results", "simulation", "cli"]
# The published study is about one model.
PUBLISHED = {"sqhopt_cure.fitting.published_start", "sqhopt_cure.simulation.published"}
DOCUMENTED = {"os._exit", "sys._getframe"}
NAMED_TUPLE_API = {"_replace", "_asdict", "_fields", "_make"}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


PATHS = {
    module_name(path): path
    for package in ("sqhopt", "sqhopt_cure")
    for path in sorted((ROOT / package).rglob("*.py"))
}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in PATHS.items()}


def inside(name, package):
    return name == package or name.startswith(package + ".")


def imported(module):
    """The dotted names that a module imports, anywhere in it."""
    package = list(PATHS[module].relative_to(ROOT).parts[:-1])
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from (".".join([*base, alias.name]) for alias in node.names)


def used(module):
    """Those, and its dotted expressions such as ``numba.core.types``."""
    yield from imported(module)
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Attribute) and "(" not in ast.unparse(node):
            yield ast.unparse(node)


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in NAMED_TUPLE_API


def test_the_optimiser_knows_no_model_and_no_table():
    for module in PATHS:
        if inside(module, "sqhopt"):
            packages = {name.split(".")[0] for name in imported(module)}
            assert not packages & {"sqhopt_cure", "click"}, module
            on_demand = ["sqhopt.inference.output.tables", "sqhopt.testing.surveys"]
            assert "pandas" not in packages or module in on_demand


def test_the_cure_package_uses_the_optimisers_public_names():
    for module in PATHS:
        if inside(module, "sqhopt_cure"):
            names = {name.split(".")[1] for name in used(module) if name.startswith("sqhopt.")}
            assert names <= {*sqhopt.__all__, "__version__"}, module


def layer(name):
    package, part, *_ = [*name.split("."), ""]
    return LAYERS.index(part) if package == "sqhopt_cure" and part in LAYERS else None


def test_data_flows_one_way():
    for module in PATHS:
        if layer(module) is not None:
            above = [name for name in imported(module) if (layer(name) or 0) > layer(module)]
            assert not above, module


SOLVERS = ["maximize", "maximize_many", "minimize", "mle", "multistart", "ncg", "bootstrap"]


def test_results_leave_every_refit_to_the_fitting_layer_and_read_no_files():
    forbidden = [f"sqhopt.{name}" for name in SOLVERS] + ["sqhopt_cure.fitting.search"]
    public_faces = ["sqhopt_cure.results.fit", "sqhopt_cure.results.predict.predicting"]
    for module in PATHS:
        if inside(module, "sqhopt_cure.results"):
            readers = [] if module in public_faces else ["sqhopt_cure.io.reader"]
            found = [
                name for name in used(module) if any(inside(name, f) for f in forbidden + readers)
            ]
            assert not found, module


def test_only_one_folder_touches_numbas_internals():
    touching = {
        module
        for module in PATHS
        if any(inside(name, "numba.core") or inside(name, "llvmlite") for name in used(module))
    }
    assert touching
    assert [module for module in touching if not inside(module, "sqhopt._jit")] == []


def own_names(tree):
    """The attributes that a module's classes define."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            yield node.target.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr


def private_reads(tree):
    own = set(own_names(tree))
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in own:
            yield node


def test_no_module_reads_anothers_private_attributes():
    optimisers = {n for m, tree in TREES.items() if inside(m, "sqhopt") for n in own_names(tree)}
    found = []
    for module, tree in TREES.items():
        for node in private_reads(tree):
            is_numbas = inside(module, "sqhopt._jit") and node.attr not in optimisers
            if not is_numbas and ast.unparse(node) not in DOCUMENTED:
                found.append(f"{module}: {ast.unparse(node)}")
    assert found == []


def test_no_module_imports_anothers_private_names():
    for module in PATHS:
        ours = [name for name in imported(module) if name.startswith("sqhopt")]
        private = [name for name in ours if is_private(name.split(".")[-1]) and name not in PATHS]
        assert not private, module


def test_there_are_no_import_circles():
    graph = {}
    for module in PATHS:
        sources = {name if name in PATHS else name.rpartition(".")[0] for name in imported(module)}
        graph[module] = (sources & PATHS.keys()) - {module}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(PATHS)


def compared_texts(tree):
    for node in ast.walk(tree):
        if isinstance(node, (ast.Compare, ast.MatchValue)):
            yield from (leaf.value for leaf in ast.walk(node) if isinstance(leaf, ast.Constant))


def test_no_models_name_is_compared_outside_the_model_and_the_published_study():
    names = {*parts.family_names(), *parts.distribution_names()}
    comparing = {module for module, tree in TREES.items() if names & set(compared_texts(tree))}
    assert {module for module in comparing if not inside(module, "sqhopt_cure.model")} <= PUBLISHED


def public_functions():
    """With the public methods of the classes, and of those that a fit returns."""
    modules = [
        sqhopt,
        sqhopt_cure,
        sqhopt.testing,
        sqhopt.multistart,
        sqhopt.progress,
        sqhopt.registry,
    ]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    for one in [*public, Ensemble, Bootstrap, Pooled, CompetingRisks]:
        if inspect.isclass(one):
            members = [m for name, m in inspect.getmembers(one) if not name.startswith("_")]
            yield from (m for m in members if inspect.isroutine(m) and is_ours(m))
        elif inspect.isfunction(one):
            yield one


def is_ours(function):
    return (getattr(function, "__module__", None) or "").startswith("sqhopt")


def test_every_public_function_documents_its_arguments_and_has_an_example():
    functions = set(public_functions())
    assert len(functions) > 80
    for function in functions:
        text, name = inspect.getdoc(function), function.__qualname__
        assert ">>>" in text, name
        for argument in set(inspect.signature(function).parameters) - {"self"}:
            assert re.search(rf"(?m)^[\w*, ]*\b{argument}\b[\w*, ]*( :|$)", text), (name, argument)


# The Cox likelihood, its saving, and the one table that finds a likelihood by its name.
COX = [
    "sqhopt_cure.fitting.likelihoods.cox",
    "sqhopt_cure.model.baselines.cox",
    "sqhopt_cure.model.kernel.cox",
    "sqhopt_cure.model.steps",
]
COX_SAVING, LIKELIHOODS = (
    "sqhopt_cure.results.storage.saved_parts",
    "sqhopt_cure.fitting.likelihoods",
)
KINDS = {"Steps", "Cox", "RankedRows", "LogTime", "LOG_TIME_AXIS", "Parametric"}


def knows_of_steps(module):
    """Its imports of the Cox modules, and whatever would tell one likelihood from another."""
    yield from (name for name in imported(module) if any(inside(name, cox) for cox in COX))
    for node in ast.walk(TREES[module]):
        text = ast.unparse(node) if isinstance(node, (ast.Attribute, ast.Compare, ast.Call)) else ""
        is_flag = re.search(r"\.(stepped|ladder)$|(?<!progress)(?<!self)(?<!runs)\.steps$", text)
        is_test = isinstance(node, ast.Compare) or text.startswith(("isinstance(", "type("))
        tests_kind = is_test and (KINDS & set(re.findall(r"\w+", text)) or ".jumps" in text)
        if is_flag or tests_kind or text.endswith("distribution.likelihood"):
            yield text


def test_only_the_cox_likelihood_and_its_saving_know_that_a_baseline_is_stepped():
    assert list(knows_of_steps(COX_SAVING))
    for module in PATHS.keys() - {COX_SAVING, LIKELIHOODS}:
        if inside(module, "sqhopt_cure") and not any(inside(module, cox) for cox in COX):
            assert not list(knows_of_steps(module)), module


def test_only_one_function_says_which_line_a_warning_points_at():
    counting = [name for name, path in PATHS.items() if "stacklevel" in path.read_text("utf-8")]
    assert counting == ["sqhopt.notices"]
    warning = [name for name in PATHS if {"warnings.warn", "sqhopt.warn"} & set(used(name))]
    assert [name for name in warning if inside(name, "sqhopt_cure")] == ["sqhopt_cure.notices"]
