"""The user's functions of effort and of output, called with care."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from optcontract import numeric
from optcontract.core.distributions import introspection
from optcontract.core.effort.formulas import Formula
from optcontract.errors import InputError, OptContractError, brief, foreign_warnings
from optcontract.numeric import Floats

#: A distribution is followed into each tail until this chance is left.
_NEGLIGIBLE = 1e-10
#: A continuous distribution is cut into this many cells, besides those that its caller asks for.
_CELLS = 64
#: The first and the last cell are cut again, at these shares of their width.
_SLIVERS = 0.25 ** np.arange(1, 6)
#: A discrete distribution over more whole numbers than this is treated as continuous.
_MOST_ATOMS = 100_000
#: A family that is undefined at an end of the range is taken this share of the range inside it.
_INSIDE = 1e-9
#: Atoms have their distribution's mean to this share of its size and spread.
_MEAN_ERROR = 1e-3
#: A certain output keeps this many digits, so that 100 * 0.07 meets a quota of 7 and no more.
_DIGITS = 12


class Atoms(NamedTuple):
    """Outputs in rising order, with their chances. Unless `exact`, each stands for a cell."""

    outputs: Floats
    chances: Floats
    exact: bool

    def have_mean(self, mean: float, width: float) -> bool:
        """Tell whether this is their mean, but for a negligible chance that lies `width` away."""
        error = abs(self.chances @ self.outputs - mean)
        return bool(error <= _MEAN_ERROR * self.chances @ abs(self.outputs) + _NEGLIGIBLE * width)


class Model:
    """Effort from `low` to `high`, with its output and its cost, and the reward for output."""

    def __init__(self, output: Any, cost: Any, effort_range: Any, reward: Any) -> None:
        ends = numeric.exact_list(effort_range, "effort_range", 2)
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError("effort_range: needs a low and a higher effort. Write it like (0, 2).")
        self.low, self.high = map(float, ends)
        self._output = _function(output, "e", "output", random=True)
        self._cost = _function(cost, "e", "cost")
        if not callable(reward) and not isinstance(reward, str):
            reward = f"{float(numeric.exact(reward, 'reward'))!r} * y"
        elif isinstance(reward, str) and numeric.is_number(reward):
            reward = f"{reward} * y"
        self._reward = _function(reward, "y", "reward")

    def to_dict(self) -> dict[str, Any] | None:
        """Return the model's part of a problem file, or None if it has a Python function."""
        functions = {"output": self._output, "cost": self._cost, "reward": self._reward}
        texts = {name: f.text for name, f in functions.items() if isinstance(f, Formula)}
        return texts | {"range": [self.low, self.high]} if len(texts) == len(functions) else None

    def costs(self, efforts: Floats) -> Floats:
        """Return the costs of efforts that are in rising order."""
        costs = values_of(self._cost, efforts, "cost", "effort")
        if len(falls := np.flatnonzero(np.diff(costs) < -float(numeric.NOISE) * costs[1:])):
            before, after = falls[0], falls[0] + 1
            raise InputError(
                f"cost: falls from {costs[before]:g} at effort {efforts[before]:g} to "
                f"{costs[after]:g} at {efforts[after]:g}. Make it rise with effort, or narrow "
                "effort_range to where it does."
            )
        if costs[0] < 0:
            raise InputError(
                f"cost: is {costs[0]:g} at effort {efforts[0]:g}. Add a constant, to start at 0."
            )
        return costs

    def rewards(self, outputs: Floats) -> Floats:
        """Return what each output is worth to the principal."""
        return values_of(self._reward, outputs, "reward", "output")

    def atoms(self, effort: float, cuts: Floats | None = None, check_mean: bool = False) -> Atoms:
        """Return the output at one effort. No atom stands for a cell that one of `cuts` parts."""
        with np.errstate(all="ignore"), foreign_warnings():
            output = self._output_at(effort)
            if isinstance(output, float):
                return Atoms(np.array([float(f"{output:.{_DIGITS}g}")]), np.ones(1), exact=True)
            mean = float(output.mean()) if check_mean else 0.0
            atoms = _atoms(output, cuts) if math.isfinite(mean) else None
        if atoms is None or (check_mean and not atoms.have_mean(mean, 1 + np.ptp(atoms.outputs))):
            raise InputError(
                f"output: at effort {effort:g} it has no mean, or tails too heavy to compute one. "
                "Truncate the distribution, or use one with lighter tails."
            )
        return atoms

    def _output_at(self, effort: float) -> Any:
        output = _called(self._output, effort, "output", "effort")
        if not hasattr(output, "cdf"):
            return _number(output, effort, "output", "effort")
        try:
            introspection.support_of(output)
        except (AttributeError, TypeError, InputError):
            # SciPy has no exponential with mean 0, but no effort is a fair place to start.
            if effort in (self.low, self.high):
                inward = self.low + self.high - 2 * effort
                if (inside := effort + _INSIDE * inward) != effort:
                    return self._output_at(inside)
            raise InputError(
                f"output: at effort {effort:g}, SciPy rejects the distribution's parameters. "
                "Give one valid number for each, or narrow effort_range."
            ) from None
        return output


def _function(given: Any, variable: str, field: str, random: bool = False) -> Callable[..., Any]:
    if isinstance(given, str):
        return Formula(given, variable, field, random)
    if not callable(given):
        raise InputError(
            f"{field}: {brief(given)} is not a function of effort. Write it like "
            + ("lambda e: stats.norm(e, 0.2)." if random else "lambda e: e**2 / 2.")
        )
    return given


def values_of(function: Callable[..., Any], points: Floats, field: str, variable: str) -> Floats:
    """Return a user's function at each point. It gets one plain number at a time."""
    with np.errstate(all="ignore"):
        results = [(_called(function, at, field, variable), at) for at in points.tolist()]
    return np.array([_number(result, at, field, variable) for result, at in results])


def _called(function: Callable[..., Any], at: float, field: str, variable: str) -> Any:
    try:
        return function(at)
    except OptContractError:
        raise
    except Exception as error:
        raise InputError(
            f"{field}: raised {type(error).__name__} at {variable} {at:g} ({error}). "
            f"Define it for every {variable} that can occur."
        ) from error


def _number(result: Any, at: float, field: str, variable: str) -> float:
    try:
        number = math.nan if isinstance(result, str) or np.iscomplexobj(result) else float(result)
    except (OverflowError, TypeError, ValueError):
        number = math.nan
    if not abs(number) <= numeric.MAX_MAGNITUDE:
        raise InputError(
            f"{field}: gave {brief(result)} at {variable} {at:g}. "
            f"Make it give a finite number for every {variable} that can occur."
        )
    return number


def _atoms(output: Any, cuts: Floats | None) -> Atoms | None:
    """Return a distribution as atoms, or None if SciPy cannot find the ends of its tails."""
    family = introspection.family_of(output)
    if hasattr(family, "xk"):
        return Atoms(family.xk + float(output.support()[0] - family.xk[0]), family.pk, exact=True)
    inverse = getattr(output, "ppf", None) or output.icdf
    quantiles = inverse(np.array([_NEGLIGIBLE, 0.25, 0.5, 0.75, 1 - _NEGLIGIBLE]))
    if not np.isfinite(quantiles).all():
        return None
    lowest, lower, median, upper, highest = quantiles
    if lowest == highest:
        return Atoms(quantiles[:1], np.ones(1), exact=True)
    if introspection.is_lattice(output) and highest - lowest < _MOST_ATOMS:
        outputs = lowest + np.arange(round(highest - lowest) + 1)
        # A shifted point may round to just below itself, and SciPy's newer CDFs slope in between.
        below = output.cdf(outputs[:-1] + (0.5 if lowest % 1 else 0))
        return Atoms(outputs, np.diff(below, prepend=0, append=1), exact=True)

    # Cells are even in the bulk, and widen geometrically in a long tail.
    spread = max(upper - lower, _NEGLIGIBLE * (highest - lowest))
    first, last = np.arcsinh((quantiles[[0, -1]] - median) / spread)
    edges = median + spread * np.sinh(np.linspace(first, last, _CELLS + 1))
    # A density may be infinite at an end.
    edges = np.union1d(
        edges, np.interp([*_SLIVERS, *(_CELLS - _SLIVERS)], range(_CELLS + 1), edges)
    )
    if cuts is not None:
        edges = np.union1d(edges, cuts[(lowest < cuts) & (cuts < highest)])
    widths = np.diff(edges)
    below = output.cdf(np.append(edges, edges[:-1] + widths / 2))
    chances = np.diff(below[: len(edges)])
    first_halves = below[len(edges) :] - below[: len(widths)]
    # Each atom is its cell's mean, by Simpson's rule on the CDF.
    held = chances > 0
    places = np.clip(5 / 6 - 2 / 3 * first_halves[held] / chances[held], 0, 1)
    outputs = edges[:-1][held] + places * widths[held]
    return Atoms(outputs, chances[held] / chances[held].sum(), exact=False) if held.any() else None
