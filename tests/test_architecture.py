import ast
from pathlib import Path

import networkx as nx

import optcontract as oc

PACKAGE = Path(oc.__file__).parent


def imports():
    """Yield (module, module it imports), wherever in the file the import stands."""
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((name, f"{node.module}.{alias.name}") for alias in node.names)


#: Each part may import only from the layers below its own, and from its own without a cycle.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"reporting", "studies"},
    {"learning", "hedging", "menus", "approximation", "setcover", "signing", "constraints"},
    {"files", "jobs"},
    {"solving"},
    {"milp"},
    {"rational"},
    {"core"},
    {"storage", "stopping", "display"},
    {"numeric", "errors", "tolerances"},
]


def test_imports_run_down_the_layers():
    depth = {part: level for level, layer in enumerate(LAYERS) for part in layer}
    ours = [(a, b) for a, b in imports() if b.startswith("optcontract.")]
    pairs = {(a.split(".")[1], b.split(".")[1]) for a, b in ours}
    assert [(a, b) for a, b in pairs if depth[a] > depth[b]] == []
    assert list(nx.simple_cycles(nx.DiGraph((a, b) for a, b in pairs if a != b))) == []


def test_the_core_knows_no_pyomo_and_formulations_no_solver():
    assert [a for a, b in imports() if ".core." in a and b.startswith("pyomo")] == []
    below = ("optcontract.milp.solvers", "optcontract.milp.search")
    assert [a for a, b in imports() if ".formulations." in a and b.startswith(below)] == []


def test_one_package_talks_to_solvers():
    solvers = ("highspy", "pyomo.environ", "pyomo.contrib", "pyomo.opt")
    users = {a.rpartition(".")[0] for a, b in imports() if b.startswith(solvers)}
    assert users == {"optcontract.milp.solvers"}
