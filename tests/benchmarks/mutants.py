"""Make small changes to a module, one at a time, and list those that its tests do not notice.

python -m tests.benchmarks.mutants MODULE.py TESTS... [--lines 10-40 57] [pytest's own options]

The tests run once unchanged, to learn which of them reach each line. Each mutant then lives in a
forked child, which runs only those tests, quickest first, until one fails. No file is changed.
It needs `fork`, and code that a test runs in another process is not mutated.
"""

import argparse
import ast
import copy
import gc
import importlib
import os
import resource
import signal
import sys
import threading
import time
import types
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import pytest
from _pytest.runner import runtestprotocol

SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Pow: ast.Mult,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}
PAIRS = ["min max", "minimum maximum", "argmin argmax", "any all", "ceil floor"]
OPPOSITES = {a: b for pair in PAIRS for a, b in (pair.split(), pair.split()[::-1])}
#: A test that takes this many times as long as it did, and a second more, is taken to hang.
PATIENCE = 5
MEMORY = 4 * 2**30


class Mutant(NamedTuple):
    """`node` gives way to `changed`. It is part of the statement that spans `lines`."""

    node: ast.AST
    changed: ast.AST
    lines: range
    in_function: bool

    def __str__(self):
        before, after = (ast.unparse(node).splitlines()[0][:70] for node in self[:2])
        return f"{self.node.lineno}: {before}  ->  {after}"


def but(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def changes(node):
    """Yield what may stand in a node's place."""
    match node:
        case ast.BinOp() | ast.AugAssign() | ast.BoolOp() if type(node.op) in SWAPS:
            yield but(node, op=SWAPS[type(node.op)]())
        case ast.Compare():
            for i, op in enumerate(node.ops):
                if type(op) in SWAPS:
                    yield but(node, ops=[*node.ops[:i], SWAPS[type(op)](), *node.ops[i + 1 :]])
        case ast.UnaryOp():
            yield node.operand
        case ast.Constant(value=bool(value)):
            yield but(node, value=not value)
        case ast.Constant(value=int(value)):
            yield but(node, value=value + 1)
        case ast.Constant(value=float(value)):
            yield but(node, value=value / 2 if value else 1.0)
        case ast.Call(func=ast.Name(id=name)) if name in OPPOSITES:
            yield but(node, func=but(node.func, id=OPPOSITES[name]))
        case ast.Attribute(attr=name) if name in OPPOSITES:
            yield but(node, attr=OPPOSITES[name])
        case ast.If() | ast.IfExp():
            yield but(node, test=ast.Constant(True))
            yield but(node, test=ast.Constant(False))
        case ast.Expr(value=ast.Call()):
            # The call stays in the code, or a method without its `super()` could not be swapped in.
            yield but(node, value=ast.BoolOp(ast.And(), [ast.Constant(False), node.value]))
    if isinstance(node, ast.AugAssign):
        yield ast.Pass()


def mutants_in(node, lines=range(0), in_function=False):
    """Yield every mutant below a node, except in messages, annotations and decorators."""
    if isinstance(node, ast.Raise | ast.Assert | ast.JoinedStr):
        return
    if isinstance(node, ast.stmt):
        lines = range(node.lineno, node.end_lineno + 1)
    for changed in changes(node):
        yield Mutant(node, changed, lines, in_function)
    for field, value in ast.iter_fields(node):
        if field in ("annotation", "returns", "decorator_list"):
            continue
        inside = in_function or (isinstance(node, ast.FunctionDef) and field == "body")
        for child in value if isinstance(value, list) else [value]:
            is_strict_flag = isinstance(child, ast.keyword) and child.arg == "strict"
            if isinstance(child, ast.AST) and not is_strict_flag:
                yield from mutants_in(child, lines, inside)


def compiled(tree, mutant, path):
    """Return the module's code with the mutant in it. This changes the tree."""

    class Replace(ast.NodeTransformer):
        def visit(self, node):
            if node is mutant.node:
                return ast.copy_location(mutant.changed, node)
            return self.generic_visit(node)

    return compile(ast.fix_missing_locations(Replace().visit(tree)), path, "exec")


def nested_codes(code):
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield constant
            yield from nested_codes(constant)


def swap_code(functions, code):
    """Give live functions their mutated code, which reaches everything that refers to them."""
    codes = {(c.co_qualname, c.co_firstlineno): c for c in nested_codes(code)}
    for function in functions:
        old = function.__code__
        new = codes.get((old.co_qualname, old.co_firstlineno))
        if new and new.co_freevars == old.co_freevars:
            function.__code__ = new


def run_again(module, code):
    """Run a module's mutated code, and renew the names that other modules imported from it."""
    before = dict(vars(module))
    exec(code, vars(module))
    package = module.__name__.partition(".")[0]
    for name, other in list(sys.modules.items()):
        if name.startswith((package, "test")):
            for key, value in list(vars(other).items()):
                if key in before and value is before[key]:
                    setattr(other, key, getattr(module, key))


def passes(test):
    return not any(report.failed for report in runtestprotocol(test, log=False))


class Campaign:
    """A pytest plugin that takes over once the tests are collected."""

    def __init__(self, source, wanted_lines):
        self.module = importlib.import_module(".".join(Path(source).with_suffix("").parts))
        self.path = self.module.__file__
        self.tree = ast.parse(Path(self.path).read_text(encoding="utf-8"))
        self.mutants = [
            mutant
            for mutant in mutants_in(self.tree)
            if not wanted_lines or mutant.node.lineno in wanted_lines
        ]
        self.reached = defaultdict(set)
        self.seconds = {}
        self.survivors = []

    def pytest_runtestloop(self, session):
        for test in session.items:
            self.measure(test)
        tests = sorted(self.seconds, key=self.seconds.get)
        live = (value for value in gc.get_objects() if type(value) is types.FunctionType)
        functions = [f for f in live if f.__code__.co_filename == self.path]
        # A child would otherwise copy every page that the collector looks at.
        gc.freeze()
        reaching = [test for test in tests if self.reached[test]]
        self.check_control(reaching, functions)
        for mutant in self.mutants:
            if mutant.in_function:
                able = [test for test in tests if not self.reached[test].isdisjoint(mutant.lines)]
            else:
                able = reaching
            if not able or self.survives(mutant, able, functions):
                self.survivors.append(mutant)
                print(f"\n{'survived' if able else 'not reached'} {mutant}", end="", flush=True)
        return True

    def check_control(self, tests, functions):
        """Refuse to count kills if the tests fail in a child even when nothing is changed."""
        for in_function in {mutant.in_function for mutant in self.mutants}:
            nothing = Mutant(ast.Pass(), ast.Pass(), range(0), in_function)
            if not self.survives(nothing, tests, functions):
                where = "functions' code is swapped" if in_function else "module is run again"
                pytest.exit(f"The tests fail when the {where}. Narrow --lines.", returncode=1)

    def measure(self, test):
        def trace(frame, event, _):
            if frame.f_code.co_filename != self.path:
                return None
            self.reached[test].add(frame.f_lineno)
            return trace

        start = time.process_time()
        threading.settrace(trace)
        sys.settrace(trace)
        passed = passes(test)
        sys.settrace(None)
        threading.settrace(None)
        if not passed:
            pytest.exit(f"{test.nodeid} fails without any mutant.", returncode=1)
        self.seconds[test] = time.process_time() - start

    def survives(self, mutant, tests, functions):
        if child := os.fork():
            return os.waitpid(child, 0)[1] == 0
        try:
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
            # Writing out a failure's traceback would take longer than most tests do.
            pytest.Function.repr_failure = lambda *_: "failed"
            code = compiled(self.tree, mutant, self.path)
            if mutant.in_function:
                swap_code(functions, code)
            else:
                run_again(self.module, code)
            for test in tests:
                limit = 1 + PATIENCE * self.seconds[test]
                signal.setitimer(signal.ITIMER_PROF, limit)
                # A child that waits for ever uses no processor time.
                signal.setitimer(signal.ITIMER_REAL, 60 * limit)
                if not passes(test):
                    os._exit(1)
            os._exit(0)
        finally:
            os._exit(1)


def line_numbers(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("module", help="a path from the project's root")
    parser.add_argument("--lines", nargs="+", type=line_numbers, default=[], help="only these")
    args, for_pytest = parser.parse_known_args()
    campaign = Campaign(args.module, set().union(*args.lines))
    status = pytest.main([*for_pytest, "-qq", "-p", "no:cacheprovider"], plugins=[campaign])
    if status:
        sys.exit(status)
    total = len(campaign.mutants)
    print(f"{args.module}: {total - len(campaign.survivors)} of {total} mutants killed")


if __name__ == "__main__":
    main()
