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
    {"learning", "hedging", "setcover", "implementation", "approximation"},
    {"files", "jobs"},
    {"solving"},
    {"menus", "side_constraints"},
    {"algorithms"},
    {"search"},
    {"solvers"},
    {"formulations"},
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


def test_the_core_knows_no_pyomo():
    assert [a for a, b in imports() if ".core." in a and b.startswith("pyomo")] == []


def test_one_package_talks_to_solvers():
    solvers = ("highspy", "pyomo.environ", "pyomo.contrib", "pyomo.opt")
    users = {a.rpartition(".")[0] for a, b in imports() if b.startswith(solvers)}
    assert users == {"optcontract.solvers"}
