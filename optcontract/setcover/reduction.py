"""The paper's reduction from Set Cover, in exact fractions."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Any

from optcontract import numeric
from optcontract.core.distributions import Discrete
from optcontract.core.evaluation import exact_payments
from optcontract.core.problem import MAX_CELLS, Problem
from optcontract.errors import InputError
from optcontract.setcover.covering import check_instance
from optcontract.setcover.instance import SetCover


class Reduction:
    """A contract problem whose optimum tells the size of the smallest cover.

    With n elements and m sets there is an outcome for each set, then `star` (the only one with a
    reward) and `nothing`. Element i becomes the type i/n. It works only if a set that holds it is
    paid 1/n, and every paid set leaks a little money to an extra type 0.
    """

    def __init__(self, instance: SetCover) -> None:
        check_instance(instance)
        self.instance = instance
        n, m = len(instance.elements), len(instance.names)
        if (2 * instance.graph.number_of_edges() + 2) * (m + 2) > MAX_CELLS:
            raise InputError(
                f"sets: the reduced problem would have over {MAX_CELLS:,} probabilities. "
                "Use a smaller instance, or only find its smallest cover."
            )
        self._n, self._m = n, m
        self._rho, self._eta = Fraction(1, n**6), Fraction(1, n**2)
        self._epsilon, self._mu = Fraction(1, n**8 * m), Fraction(1, n**9 * m)

    @cached_property
    def problem(self) -> Problem:
        n, m, mu, eta = self._n, self._m, self._mu, self._eta

        def row(chances: dict[int, Fraction]) -> list[Fraction]:
            listed = [chances.get(outcome, Fraction(0)) for outcome in range(m + 1)]
            return [*listed, 1 - sum(chances.values(), Fraction(0))]

        leaks = dict.fromkeys(range(m), self._epsilon)
        actions = {
            "idle": (Fraction(0), row({})),
            "star": (Fraction(1), row(leaks | {m: 1 - m * self._epsilon})),
        }
        for i, element in enumerate(self.instance.elements, 1):
            cost, signal = mu / (4 * i**2), mu / (2 * i)
            for j in self.instance.covering(element):
                actions[f"work {i} in set {j + 1}"] = cost, row({j: signal, m: 2 * signal})
                actions[f"fake {i} in set {j + 1}"] = (
                    cost * (1 - eta),
                    row({j: signal * (1 - eta / 2)}),
                )
        costs, rows = zip(*actions.values(), strict=True)
        return Problem(
            rows,
            [*[0] * m, Fraction(1, n), 0],
            costs,
            Discrete(
                [Fraction(i, n) for i in range(n + 1)], [self._rho, *[(1 - self._rho) / n] * n]
            ),
            name=f"Set Cover with {n} elements and {m} sets",
            actions=list(actions),
            outcomes=[*(f"set {j + 1}" for j in range(m)), "star", "nothing"],
        )

    @property
    def gap(self) -> Fraction:
        """What one more set in the cover costs the principal: ``1 / (n**15 m)``."""
        return self._rho * self._epsilon / self._n

    def value(self, size: int) -> Fraction:
        """Return the paper's ℓ(k): what the contract from a cover of this size earns."""
        n, k = self._n, numeric.whole(size, "size", 0)
        work = (
            (1 - self._rho) / (2 * n**2) * self._mu * sum(Fraction(1, i) for i in range(1, n + 1))
        )
        return work + self._rho / n * (1 - (self._m + k) * self._epsilon)

    def to_contract(self, cover: Iterable[int]) -> tuple[Fraction, ...]:
        """Return the contract that pays 1/n for each set at these positions."""
        chosen = {numeric.whole(j, "cover", 0, self._m - 1) for j in cover}
        if not self.instance.is_cover(chosen):
            raise InputError("cover: leaves an element uncovered. Add a set that holds it.")
        return tuple(Fraction(j in chosen, self._n) for j in range(self._m + 2))

    def to_cover(self, payments: Any) -> tuple[int, ...]:
        """Return the sets that a contract pays enough, and one for each element they miss."""
        contract = exact_payments(self.problem, payments)
        enough = Fraction(1, self._n) - 4 / self._eta * contract[self._m]
        chosen = {j for j in range(self._m) if contract[j] >= enough}
        for owners in map(self.instance.covering, self.instance.elements):
            if chosen.isdisjoint(owners):
                chosen.add(owners[0])
        return tuple(sorted(chosen))
