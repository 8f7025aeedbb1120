"""What a plan earns with continuous effort, by plain sums. It imports no optcontract."""

import numpy as np
from scipy import special

#: Output is taken at these quantiles, which are evenly spaced in a normal's deviations.
_EDGES = np.linspace(-6.5, 6.5, 2601)
_LEVELS = special.ndtr((_EDGES[:-1] + _EDGES[1:]) / 2)
_WEIGHTS = np.diff(special.ndtr(_EDGES))


def quantiles(family):
    """Return `outputs` for a family whose location or scale alone moves with effort."""
    return family.ppf(_LEVELS), _WEIGHTS


def earned(plan, outputs, cost, top, thetas, reward=1, utility=None, outside=None, efforts=1501):
    """Return the principal's mean gain. `outputs(e)` gives outputs with their chances."""
    utility = utility or (lambda pay: pay)
    levels = np.linspace(0, top, efforts)
    worths, gains = [], []
    for effort in levels:
        values, chances = outputs(effort)
        pay = plan(values)
        worths.append(np.dot(chances, utility(pay)))
        gains.append(np.dot(chances, reward * np.asarray(values) - pay))
    utilities = np.array(worths) - np.outer(thetas, cost(levels))
    stays = utilities.max(axis=1) >= (-np.inf if outside is None else outside)
    return float(np.mean(stays * np.array(gains)[utilities.argmax(axis=1)]))


def evenly(low, high, count=1000):
    """Return types that stand for a uniform distribution."""
    return low + (high - low) * (np.arange(count) + 0.5) / count
