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


def test_imports_run_one_way():
    pairs = [
        (a.split(".")[1], b.split(".")[1]) for a, b in imports() if b.startswith("optcontract.")
    ]
    graph = nx.DiGraph((a, b) for a, b in pairs if a != b)
    assert len(graph) > 10 and list(nx.simple_cycles(graph)) == []


def test_one_module_talks_to_solvers():
    solvers = ("highspy", "pyomo.environ", "pyomo.contrib", "pyomo.opt")
    assert {a for a, b in imports() if b.startswith(solvers)} == {"optcontract.milp.solver"}
