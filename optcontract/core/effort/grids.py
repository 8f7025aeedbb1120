"""Choosing the efforts and outputs that stand for a model, and the chances between them.

An output between two points of the grid counts for both, in proportion to its nearness. So the
table holds the true mean of every plan that is straight between the points, and of a rate above
all. Beyond the ends such a plan goes straight on, which pools each tail in one point.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from optcontract import numeric
from optcontract.core import fields
from optcontract.core.distributions import Discrete, Distribution
from optcontract.core.effort.model import Atoms, Model
from optcontract.core.utility import Utility
from optcontract.errors import InputError
from optcontract.numeric import Floats

#: With many types, the error of a grid of efforts is of the order of its step squared.
_EFFORTS = 60
#: A lone type is paid only enough to beat the effort one step below, an error of the order of
#: the step. So few types share this many efforts.
_EFFORTS_FOR_ONE_TYPE = 800
#: Straight pieces are exact for a risk-neutral agent, but a utility takes them for added risk.
_OUTPUTS = 30
_OUTPUTS_WITH_UTILITY = 60
#: Efforts, as shares of the range, among which each type's first best is sought.
_TRIAL_EFFORTS = np.union1d(np.linspace(0, 1, 26), np.geomspace(1e-4, 1, 40))
_TRIAL_TYPES = np.linspace(0.01, 0.99, 50)
#: The chance that is pooled in each tail.
_TAIL = 1e-3
#: A tail with less than this chance gets no point of its own.
_UNHEARD_OF = 1e-8
#: Outside the part of a grid that matters, each step is this many times the one before.
_WIDENING = 2.5
#: Chances are whole multiples of one in this many, so that rows sum to 1 exactly.
_DENOMINATOR = 10**12


@dataclass(frozen=True, eq=False)
class Grid:
    """A model, and the `efforts` and `outputs` that stand for it, each in rising order.

    Attributes
    ----------
    continuous, counts
        Whether output has a density, and whether it is a random whole number.
    """

    model: Model
    efforts: Floats
    outputs: Floats
    continuous: bool
    counts: bool

    @property
    def edges(self) -> Floats | None:
        """The ends of the cells that the outputs stand for, or None if each is only itself.

        Pay that rises between outputs i - 1 and i is worth about as much as a bonus at edge i.
        """
        if len(self.outputs) == 1 or not (self.continuous or self.counts):
            return None
        padded = np.pad(self.outputs, 1, mode="reflect", reflect_type="odd")
        edges = _rounded((padded[:-1] + padded[1:]) / 2, np.diff(padded) / 1000)
        return np.ceil(edges) if self.counts else edges

    def table(self) -> dict[str, Any]:
        """Return the arguments of `Problem` that the model decides."""
        rows = [self.model.atoms(effort, self.outputs) for effort in self.efforts.tolist()]
        counts = _whole_parts(np.array([chances_at(self.outputs, atoms) for atoms in rows]))
        means = counts @ self.outputs / _DENOMINATOR
        for effort, atoms, mean in zip(self.efforts, rows, means, strict=True):
            if not atoms.have_mean(mean, np.ptp(self.outputs)):
                raise InputError(
                    f"outputs: do not reach the tails at effort {effort:g}, so its mean is lost. "
                    "List lower and higher ones, or leave them out."
                )
        return {
            "probabilities": counts / _DENOMINATOR,
            "rewards": self.model.rewards(self.outputs),
            "costs": self.model.costs(self.efforts),
            "actions": [f"effort {fields.name_of(effort)}" for effort in self.efforts],
            "outcomes": self.outputs,
        }

    def to_dict(self) -> dict[str, Any] | None:
        """Return the `effort` object of a problem file, or None if there is a Python function."""
        formulas = self.model.to_dict()
        points = {"efforts": self.efforts.tolist(), "outputs": self.outputs.tolist()}
        return formulas and formulas | points


def choose_grid(
    model: Model,
    efforts: Any,
    outputs: Any,
    types: Distribution,
    utility: Utility | None,
    outside: Fraction | str | None,
) -> Grid:
    """Return a grid with the given points, with about so many, or else with enough of them."""
    if _is_list(efforts):
        efforts = usual = _listed(efforts, "efforts", fields.MAX_ACTIONS)
        if efforts[0] < model.low or efforts[-1] > model.high:
            raise InputError("efforts: some are outside effort_range. Widen it, or drop them.")
    else:
        shared = _EFFORTS_FOR_ONE_TYPE // len(types) if isinstance(types, Discrete) else 0
        count = _count(efforts, max(shared, _EFFORTS), "efforts", fields.MAX_ACTIONS)
        usual = _usual_efforts(model, _first_best(model, types, utility, outside), count)
        efforts = np.union1d(usual, [*_widening(usual, model.high), model.high])

    if _is_list(outputs):
        points = _listed(outputs, "outputs", fields.MAX_OUTCOMES)
        samples = [model.atoms(float(np.median(usual)), check_mean=True)]
    else:
        enough = _OUTPUTS if utility is None else _OUTPUTS_WITH_UTILITY
        count = _count(outputs, enough, "outputs", fields.MAX_OUTCOMES)
        trial = thinned(usual, max(count, _OUTPUTS_WITH_UTILITY))
        samples = [model.atoms(effort, check_mean=True) for effort in trial.tolist()]
        others = [model.atoms(effort, check_mean=True) for effort in efforts[len(usual) :].tolist()]
        points = _outputs(samples, others, count)
    if len(efforts) * len(points) > fields.MAX_CELLS:
        raise InputError(f"efforts: with the outputs, over {fields.MAX_CELLS:,} pairs. Use fewer.")
    continuous = not all(atoms.exact for atoms in samples)
    lattice = any(len(a.outputs) > 1 and np.all(np.diff(a.outputs) == 1) for a in samples)
    counts = lattice and not continuous and bool(np.all(points % 1 == 0))
    if counts and not _is_list(outputs):
        # A slope is worth a bonus at its middle count, so it needs an odd number of them.
        for i in range(1, len(points) - 1):
            points[i] -= (points[i] - points[i - 1] + 1) % 2
    return Grid(model, efforts, points, continuous, counts)


def _is_list(given: Any) -> bool:
    return not (given is None or np.isscalar(given))


def _count(given: Any, default: int, field: str, most: int) -> int:
    return default if given is None else numeric.whole(given, field, 2, most)


def _listed(given: Any, field: str, most: int) -> Floats:
    return np.unique(np.array(numeric.exact_list(given, field, most), dtype=float))


def thinned(points: Floats, count: int) -> Floats:
    """Return at most `count` of the points, the first and last among them."""
    return np.unique(points[np.linspace(0, len(points) - 1, count).round().astype(int)])


def _first_best(
    model: Model, types: Distribution, utility: Utility | None, outside: Fraction | str | None
) -> Floats:
    """Return, for a spread of types, a little more than the effort that is efficient."""
    efforts = model.low + (model.high - model.low) * _TRIAL_EFFORTS
    efforts[-1] = model.high
    wages = np.outer(types.quantile(_TRIAL_TYPES), model.costs(efforts))
    if utility is not None:
        unpaid = utility.exactly(Fraction(0) if utility.allows(Fraction(0)) else 1 - utility.wealth)
        reservation = outside if isinstance(outside, Fraction) else unpaid
        wages = utility.certainty_equivalent(reservation, 0.0, wages)
    rewards = []
    for effort in efforts.tolist():
        atoms = model.atoms(effort, check_mean=True)
        outputs = thinned(atoms.outputs, _OUTPUTS)
        rewards.append(chances_at(outputs, atoms) @ model.rewards(outputs))
    best = np.argmax(rewards - wages, axis=1)
    # If no type should work at all, then no part of the range matters more than another.
    return efforts[np.minimum(best + 1, len(efforts) - 1)] if best.any() else efforts[-1:]


def _usual_efforts(model: Model, first_best: Floats, count: int) -> Floats:
    """Return efforts below the first best, since contracts seldom ask for more."""
    if np.ptp(first_best) == 0:
        step = (first_best[0] - model.low) / (count - 1)
        step = _rounded(step, step / 10)
        efforts = _rounded(model.low + step * np.arange(count), step / 100)
    else:
        sample = np.linspace(model.low, first_best, 10 * count)
        efforts = _spaced(np.quantile(sample, np.linspace(0, 1, count)), count)
    return np.union1d(np.clip(efforts[1:], model.low, model.high), model.low)


def _outputs(usual: Sequence[Atoms], others: Sequence[Atoms], count: int) -> Floats:
    """Return outputs that are close where the usual efforts land, and that reach all the tails."""
    everything = [*usual, *others]
    values = np.concatenate([atoms.outputs for atoms in usual])
    chances = np.concatenate([atoms.chances for atoms in usual])
    levels = np.linspace(_TAIL, 1 - _TAIL, 10 * count)
    quantiles = _quantiles(values, chances, levels)
    possible = np.unique(np.concatenate([atoms.outputs for atoms in everything]))
    exact = all(atoms.exact for atoms in everything)

    inner = np.unique(values[(quantiles[0] <= values) & (values <= quantiles[-1])])
    if not exact or len(inner) > 2 * count:
        inner = _spaced(quantiles, count)
    mirrored = [Atoms(-atoms.outputs[::-1], atoms.chances[::-1], exact) for atoms in everything]
    below = -_upper_tail(-inner[::-1], mirrored)
    points = np.union1d(np.append(below, inner), _upper_tail(inner, everything)) + 0.0
    if exact:
        # Each point moves outward to an output that can occur.
        downward = np.searchsorted(possible, below, side="right") - 1
        upward = np.searchsorted(possible, points[len(below) :])
        return np.unique(possible.take(np.append(downward, upward), mode="clip"))
    # A rate bends at 0.
    return np.union1d(points, 0) if points[0] < 0 < points[-1] else points


def _upper_tail(inner: Floats, samples: Sequence[Atoms]) -> Floats:
    """Return points above the `inner` ones. The last is beyond the mean of all that it pools."""
    highest = max(_quantiles(a.outputs, a.chances, 1 - _TAIL) for a in samples)
    points = _widening(inner, highest)
    last = np.append(inner, points)[-1]
    tails = [(a.outputs[a.outputs > last], a.chances[a.outputs > last]) for a in samples]
    means = [np.average(x, weights=chances) for x, chances in tails if chances.sum() > _UNHEARD_OF]
    if not means:
        return points
    room = min(max(means) - last, abs(max(means))) / 4
    return np.append(points, _rounded(max(means) + room, room))


def _quantiles(outputs: Floats, chances: Floats, levels: Any) -> Any:
    return np.quantile(outputs, levels, weights=chances, method="inverted_cdf")


def _spaced(quantiles: Floats, count: int) -> Floats:
    """Return short numbers between evenly spaced quantiles, which suit straight pieces best.

    The mean square of the steps is least if the points are as dense as the density's cube root.
    """
    lengths = np.append(0, np.cumsum(np.diff(quantiles) ** (2 / 3)))
    points = np.interp(np.linspace(0, lengths[-1], count), lengths, quantiles)
    return np.unique(_rounded(points, np.gradient(points) / 4))


def _widening(points: Floats, end: float) -> Floats:
    """Return more points, which go on in growing steps and stop short of `end`."""
    more = []
    last = points[-1]
    step = _WIDENING * np.ptp(points[-2:])
    while step and last + 2 * step < end:
        last = float(_rounded(last + step, step / 4))
        more.append(last)
        step *= _WIDENING
    return np.array(more)


def _rounded(points: Any, errors: Any) -> Floats:
    """Return the shortest numbers that are within `errors` of the points."""

    def rounded(point: float, error: float) -> float:
        return round(float(point), -math.floor(math.log10(error))) + 0.0 if error else point

    return np.vectorize(rounded, otypes=[float])(points, errors)


def chances_at(outputs: Floats, atoms: Atoms) -> Floats:
    """Share each atom's chance between the two outputs next to it, keeping its mean."""
    if len(outputs) == 1:
        return np.ones(1)
    upper = np.searchsorted(outputs, atoms.outputs).clip(1, len(outputs) - 1)
    nearness = (atoms.outputs - outputs[upper - 1]) / (outputs[upper] - outputs[upper - 1])
    chances = np.bincount(upper, atoms.chances * nearness, len(outputs))
    chances += np.bincount(upper - 1, atoms.chances * (1 - nearness), len(outputs))
    # Outputs that stop short of a tail's mean cannot keep it, and the last one takes it all.
    for end, neighbour in ((0, 1), (-1, -2)):
        chances[end] += min(chances[neighbour], 0)
    return np.maximum(chances, 0)


def _whole_parts(rows: Floats) -> np.ndarray:
    """Round each row to whole numbers that sum to `_DENOMINATOR`."""
    counts = np.rint(rows / rows.sum(axis=1, keepdims=True) * _DENOMINATOR).astype(np.int64)
    counts[np.arange(len(counts)), counts.argmax(axis=1)] += _DENOMINATOR - counts.sum(axis=1)
    return counts
