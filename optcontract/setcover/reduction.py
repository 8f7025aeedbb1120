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
from optcontract.setcover.covers import check_instance
from optcontract.setcover.instance import SetCover


class Reduction:
    """A contract problem whose optimum tells the size of the smallest cover.

    With n elements and m sets there is an outcome for each set, then `star` (the only one with a
    reward) and `nothing`. Element i becomes the type i/n. It works only if a set that holds it is
    paid 1/n, and every paid set leaks a little money to an extra type 0.

    Parameters
    ----------
    instance
        The sets and elements.

    Examples
    --------
    >>> import optcontract as oc
    >>> reduction = oc.Reduction(oc.SetCover([[1, 2], [2]]))
    >>> reduction.problem.outcomes
    ('set 1', 'set 2', 'star', 'nothing')
    >>> reduction.value(1) - reduction.value(2) == reduction.gap
    True
    """

    def __init__(self, instance: SetCover) -> None:
        check_instance(instance)
        self.instance = instance
        n = len(instance.elements)
        m = len(instance.names)
        actions = 2 * instance.graph.number_of_edges() + 2
        if actions * (m + 2) > MAX_CELLS:
            raise InputError(
                f"sets: the reduced problem would have over {MAX_CELLS:,} probabilities. "
                "Use a smaller instance, or only find its smallest cover."
            )
        self._n = n
        self._m = m
        #: The weight of type 0.
        self._rho = Fraction(1, n**6)
        #: The share of the cost that faking saves.
        self._eta = Fraction(1, n**2)
        #: The chance that type 0 collects a set's payment.
        self._epsilon = Fraction(1, n**8 * m)
        #: The size of the elements' chances and costs.
        self._mu = Fraction(1, n**9 * m)

    @cached_property
    def problem(self) -> Problem:
        """The contract problem. For each set S and each element i in it, the actions are these.

        ==========  ================  ==================  ==============
        action      cost              chance of S         chance of star
        ==========  ================  ==================  ==============
        idle        0                 0                   0
        star        1                 ε, for every S      1 - m ε
        work i, S   μ / 4i²           μ / 2i              μ / i
        fake i, S   (1 - η) μ / 4i²   (1 - η/2) μ / 2i    0
        ==========  ================  ==================  ==============
        """
        n = self._n
        m = self._m
        star = m

        def row(chances: dict[int, Fraction]) -> list[Fraction]:
            listed = [chances.get(outcome, Fraction(0)) for outcome in range(m + 1)]
            return [*listed, 1 - sum(chances.values(), Fraction(0))]

        leaks = dict.fromkeys(range(m), self._epsilon)
        actions = {
            "idle": (Fraction(0), row({})),
            "star": (Fraction(1), row(leaks | {star: 1 - m * self._epsilon})),
        }
        for i, element in enumerate(self.instance.elements, 1):
            cost = self._mu / (4 * i**2)
            signal = self._mu / (2 * i)
            fake_cost = cost * (1 - self._eta)
            fake_signal = signal * (1 - self._eta / 2)
            for j in self.instance.covering(element):
                actions[f"work {i} in set {j + 1}"] = cost, row({j: signal, star: 2 * signal})
                actions[f"fake {i} in set {j + 1}"] = fake_cost, row({j: fake_signal})
        costs, rows = zip(*actions.values(), strict=True)
        types = [Fraction(i, n) for i in range(n + 1)]
        weights = [self._rho] + [(1 - self._rho) / n] * n
        return Problem(
            rows,
            [0] * m + [Fraction(1, n), 0],
            costs,
            Discrete(types, weights),
            name=f"Set Cover with {n} elements and {m} sets",
            actions=list(actions),
            outcomes=[*(f"set {j + 1}" for j in range(m)), "star", "nothing"],
        )

    @property
    def gap(self) -> Fraction:
        """What one more set in the cover costs the principal: ``1 / (n**15 m)``."""
        return self._rho * self._epsilon / self._n

    def value(self, size: int) -> Fraction:
        """Return the paper's ℓ(k): what the contract from a cover of this size earns.

        Parameters
        ----------
        size
            The number k of sets in the cover.

        Returns
        -------
        Fraction
        """
        n = self._n
        k = numeric.whole(size, "size", 0)
        harmonic = sum(Fraction(1, i) for i in range(1, n + 1))
        from_elements = (1 - self._rho) / (2 * n**2) * self._mu * harmonic
        from_type_zero = self._rho / n * (1 - (self._m + k) * self._epsilon)
        return from_elements + from_type_zero

    def to_contract(self, cover: Iterable[int]) -> tuple[Fraction, ...]:
        """Return the contract that pays 1/n for each set of a cover.

        Parameters
        ----------
        cover
            The sets' positions, from 0.

        Returns
        -------
        tuple of Fraction
        """
        chosen = {numeric.whole(j, "cover", 0, self._m - 1) for j in cover}
        if not self.instance.is_cover(chosen):
            raise InputError("cover: leaves an element uncovered. Add a set that holds it.")
        return tuple(Fraction(j in chosen, self._n) for j in range(self._m + 2))

    def to_cover(self, payments: Any) -> tuple[int, ...]:
        """Return the sets that a contract pays enough, and one for each element they miss.

        Parameters
        ----------
        payments
            A contract for `problem`.

        Returns
        -------
        tuple of int
        """
        contract = exact_payments(self.problem, payments)
        for_star = contract[self._m]
        # Below this, an element's type would rather fake than work in the set.
        enough = Fraction(1, self._n) - 4 / self._eta * for_star
        chosen = {j for j in range(self._m) if contract[j] >= enough}
        for owners in map(self.instance.covering, self.instance.elements):
            if chosen.isdisjoint(owners):
                chosen.add(owners[0])
        return tuple(sorted(chosen))
