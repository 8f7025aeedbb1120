"""The linear program that bounds every contract with a given chain.

Plot each rank's worth against its cost. A contract's *chain* is the path along the upper concave
envelope of those points, from the rank that the dearest type takes to the rank that the cheapest
takes. It passes every vertex between the two, and every rank that some type takes. The contract
earns::

    total weight · (reward - worth) at the chain's start  +  Σ what each link adds

(see `curves`). Once the chain is known, all that it asks of the payments is linear in them. The
program's variables are the amounts, and then the `shortfall`: how far the value is below a bound.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optcontract.algorithms.exact import integer_problem
from optcontract.algorithms.exact.curves import Curve, Link, best_sequels
from optcontract.algorithms.exact.integer_problem import IntegerProblem
from optcontract.solvers.rational_simplex import ONE, ZERO
from optcontract.solvers.rational_tableau import Integers, Tableau, blank

#: Each cache of curves or rows holds about this many numbers at most.
_CACHED_NUMBERS = 1_000_000


class Chain(NamedTuple):
    """A chain from the rank `start`. Unless it has `ended`, more links may follow."""

    start: int
    links: tuple[Link, ...] = ()
    ended: bool = False

    @property
    def top(self) -> int:
        """The last rank so far."""
        return self.links[-1].high if self.links else self.start


class ChainRelaxation:
    """The rows of every chain in one family of contracts.

    Each row of a chain holds for its extensions too, and for it with fewer cells. So their
    programs can go on from where its own stopped.

    Attributes
    ----------
    uppers
        For each rank, a value that no chain from there exceeds.
    """

    def __init__(self, table: IntegerProblem) -> None:
        self.table = table
        self._sequels = best_sequels(table)
        at_start = table.below[-1] * (table.rewards - table.least_worths(-1))
        self.uppers = at_start + self._sequels[:, -1]
        self._caps = _with_sizes(table.caps)
        # Chains share most of their links.
        cache_curves = lru_cache(_CACHED_NUMBERS // len(table.types) + len(table.costs))
        cache_rows = lru_cache(_CACHED_NUMBERS // table.worths.size + 1)
        self._curve = cache_curves(self._new_curve)
        self._takes = cache_rows(self._new_takes)
        self._on_envelope = cache_rows(self._new_on_envelope)
        self._in_cells = cache_rows(self._new_in_cells)

    def new_tableau(self) -> Tableau:
        """Return the program with no rows yet. It minimises the shortfall."""
        return Tableau([ZERO] * self.table.size + [ONE])

    def curves(self, chain: Chain) -> list[Curve]:
        """Return what each link adds. The last also stands for all that may follow it."""
        return [
            self._curve(link, link.high == chain.top and not chain.ended) for link in chain.links
        ]

    def oracle(self, chain: Chain) -> Callable[[Integers], Integers | None]:
        """Return a function that finds a row of the chain that a point breaks."""
        sized = self._shape_rows(chain)
        rows = sized[:, :-1]
        sizes = sized[:, -1]
        value_row = self._value_rows(chain)

        def violated(point: Integers) -> Integers | None:
            self.table.incentives.poll()
            used = point[:-1].nonzero()[0]
            slacks = rows[:, used] @ point[used]
            broken = (slacks < 0).nonzero()[0]
            if len(broken):
                return rows[
                    min(broken, key=lambda i: integer_problem.estimate(slacks[i], sizes[i]))
                ]
            row = value_row(point)
            return row if row @ point < 0 else None

        return violated

    def _value_rows(self, chain: Chain) -> Callable[[Integers], Integers]:
        """Return a function that gives a row which is tight near a point.

        ::

            upper - shortfall <= total weight (reward - worth)[start] + Σ (intercept + slope rise)

        Each link's line is above its curve, so every contract with this chain meets the row.
        """
        table = self.table
        total = table.below[-1]
        curves = self.curves(chain)
        worths = table.worths[[chain.start, *(link.high for link in chain.links)]]
        rises = worths[1:] - worths[:-1]
        without_links = np.concatenate([-total * worths[0], blank(1) + 1])
        without_links[0] += total * table.rewards[chain.start] - self.uppers[chain.start]
        if not chain.links and not chain.ended:
            without_links[0] += self._sequels[chain.start, -1]

        def value_row(point: Integers) -> Integers:
            row = without_links.copy()
            if curves:
                near = rises @ point[:-1] // point[0]
                lines = [curve.line(rise) for curve, rise in zip(curves, near, strict=True)]
                intercepts, slopes = np.array(lines, dtype=object).T
                row[0] += intercepts.sum()
                row[:-1] += slopes @ rises
            return row

        return value_row

    def _shape_rows(self, chain: Chain) -> Integers:
        """Return the rows under which a contract has this chain, each followed by its size.

        The dearest type, each link, and at the end the cheapest type each keep all ranks below a
        line. It is enough that each looks as far as the top of the next link: that makes the slopes
        fall, and the lines further on are then the lower ones.
        """
        table = self.table
        reaches = [*(table.first_costlier(link.high) for link in chain.links), None]
        parts = [self._caps, self._takes(-1, chain.start)[: reaches[0]]]
        for link, reach in zip(chain.links, reaches[1:], strict=True):
            parts.append(self._on_envelope(link.low, link.high)[link.low : reach])
            parts.append(self._in_cells(link))
        if chain.ended:
            parts.append(self._takes(0, chain.top)[chain.top :])
        return np.concatenate(parts)

    def _new_curve(self, link: Link, with_sequel: bool) -> Curve:
        return Curve(self.table, link, self._sequels[link.high] if with_sequel else None)

    def _new_takes(self, k: int, rank: int) -> Integers:
        """Return the rows under which type k likes this rank as well as each rank d.

        ::

            worth[rank] - types[k] c[rank] >= worth[d] - types[k] c[d]
        """
        return _with_sizes(self.table.prefers(k, rank, slice(None)))

    def _new_on_envelope(self, a: int, b: int) -> Integers:
        """Return the rows that keep each rank d on or below the line through the ranks a and b.

        ::

            (c[d] - c[a]) (worth[b] - worth[a]) >= (c[b] - c[a]) (worth[d] - worth[a])
        """
        costs = self.table.costs - self.table.costs[a]
        worths = self.table.worths - self.table.worths[a]
        return _with_sizes(costs[:, None] * worths[b] - worths * costs[b])

    def _new_in_cells(self, link: Link) -> Integers:
        """Return the rows that keep a link in its cells.

        ::

            types[first - 1] Δc <= rise <= types[last] Δc
        """
        climbs = self.table.prefers(link.first - 1, link.high, link.low)
        stays = self.table.prefers(link.last, link.low, link.high)
        return _with_sizes(np.array([climbs, stays]))


def _with_sizes(rows: Integers) -> Integers:
    """Add a column that says how large each row's coefficients are, to compare their slacks."""
    sizes = np.abs(rows[:, 1:]).sum(axis=1, keepdims=True) + 1
    return np.concatenate([rows, sizes], axis=1)
