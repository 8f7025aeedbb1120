"""Branch and bound: the one driver behind every search for a maximum.

An algorithm supplies only nodes. A node stands for a set of contracts, and keeps two promises:

1. None of its contracts earns more than its `bound`.
2. The children that its `branch` returns hold, together, every one of its contracts.

A node with no `branch` is a leaf: the algorithm will not, or cannot, look inside it. It is pruned
at once. So an algorithm that discards contracts, say by bound tightening, returns a leaf with a
bound on them. No children at all means that the node holds no contract.

The driver cannot check the promises. Searches on LPs keep the first by safe dual bounds
(`solvers/safe_bounds.py`), and exact searches by rational arithmetic. A MILP solver's bound is
taken on trust (`no_good_cuts.py`).

Why `BranchAndBound.bound` is valid: the roots hold every contract. A node leaves the queue only by
being pruned, which records its bound, or once its children have been returned. So at every moment,
even after a stop, each contract is in a queued node or in a pruned one. By the first promise it
then earns no more than the largest of their bounds.

The incumbent decides only which nodes are pruned and when to stop. A poor one slows the search,
but cannot make the bound false.
"""

import heapq
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple, Protocol, TypeAlias

from optcontract.stopping import Stopped, Watch

#: A float, or a rational in an exact search.
Value: TypeAlias = Any


class Node(NamedTuple):
    """A set of contracts, of which none earns more than `bound`.

    `branch` solves its relaxation and splits it. It may raise `Stopped`.
    """

    bound: Value
    branch: Callable[[], Iterable["Node"]] | None = None


class Best(Protocol):
    """Whatever holds the best contract so far."""

    @property
    def value(self) -> Value:
        """What that contract earns, in the nodes' units, or -inf if there is none."""


class BranchAndBound:
    """Branches on the node with the highest bound, until none is over `gap` above the incumbent.

    Beyond `most_queued` waiting nodes it goes depth first, last child first, to save memory.
    """

    def __init__(
        self,
        roots: Iterable[Node],
        incumbent: Best,
        gap: Value,
        watch: Watch,
        most_queued: float = math.inf,
    ) -> None:
        self._incumbent = incumbent
        self._gap = gap
        self._watch = watch
        self._most_queued = most_queued
        self._heap: list[tuple[Value, int, Node]] = []
        self._stack: list[Node] = []
        self._arrivals = count()
        #: The highest bound of any pruned node.
        self._pruned: Value = -math.inf
        for root in roots:
            self._add(root)

    @property
    def bound(self) -> Value:
        """No contract of the roots earns more."""
        return max(self._bounds())

    def _bounds(self) -> list[Value]:
        """Return the bounds that may be the highest. That of a node being branched on is last."""
        highest = [node for _, _, node in self._heap[:1]]
        return [self._pruned, *(node.bound for node in highest + self._stack)]

    @property
    def is_finished(self) -> bool:
        """Whether no waiting node is worth branching on."""
        return not self._stack and not (self._heap and self._is_promising(self._heap[0][-1]))

    def run(self, to_money: Callable[[Value], float] | None = None) -> Value:
        """Search until finished or stopped, and return the bound.

        Progress is reported if there is a way `to_money`. A search within a search gives none.
        """
        with suppress(Stopped):
            while not self.is_finished:
                # Even a search with no time owes its caller a finite bound.
                if self.bound < math.inf:
                    if to_money:
                        self.report(to_money)
                    self._watch.poll()
                self.step()
        return self.bound

    def step(self) -> None:
        """Branch on the next node, or prune it. The search must not be finished."""
        if not self._stack:
            self._stack.append(heapq.heappop(self._heap)[-1])
        # The node stays in the queue until its children are known, so that a stop keeps its bound.
        node = self._stack[-1]
        children = [Node(node.bound)]
        if node.branch and self._is_promising(node):
            self._watch.nodes += 1
            children = list(node.branch())
        self._stack.pop()
        # Only the node's own contracts need accounting for, so its bound holds for a child too.
        for child in children:
            self._add(child._replace(bound=min(child.bound, node.bound)))

    def _is_promising(self, node: Node) -> bool:
        return node.bound > self._incumbent.value + self._gap

    def _add(self, node: Node) -> None:
        if node.branch is None or not self._is_promising(node):
            self._pruned = max(self._pruned, node.bound)
        elif len(self._heap) < self._most_queued:
            # Among equal bounds the newest comes first, which reaches a leaf soonest.
            heapq.heappush(self._heap, (-node.bound, -next(self._arrivals), node))
        else:
            self._stack.append(node)

    def report(self, to_money: Callable[[Value], float], bound_so_far: Value = math.inf) -> None:
        """Report progress. A node that takes long to branch on may give its `bound_so_far`."""
        *others, last = self._bounds()
        value = self._incumbent.value
        known = to_money(value) if value > -math.inf else None
        self._watch.report(known, to_money(max(value, *others, min(last, bound_so_far))))
