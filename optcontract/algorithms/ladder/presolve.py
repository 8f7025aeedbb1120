"""Presolve: remove the actions that no contract can induce."""

import numpy as np
import scipy.sparse

from optcontract import tolerances
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search.settings import Settings
from optcontract.solvers.safe_bounds import LinearProgram, SafeSimplex

_EPSILON = float(np.finfo(float).eps)
#: With fewer ranks than this, presolve costs more than it saves.
_FEW_RANKS = 15


def inducible_ranks(
    scaled: Scaled, cells: Cells, most_amounts: Floats, settings: Settings
) -> list[int]:
    """Return the ranks that are not dominated by a cheaper convex combination of ranks.

    If every contract makes such a mix worth as much as rank a, and the mix costs less, then every
    type above 0 prefers some rank of the mix to a. An LP proposes the mix, which is then checked::

        minimise  costs · mix
        Σ mix = 1,   mix · base >= base[a],   mix · pay[:, j] >= pay[a, j] for each amount j
    """
    count = len(scaled.costs)
    # With fewer ranks than amounts, hardly any is a mix of others.
    if count < max(_FEW_RANKS, 2 * len(most_amounts)):
        return list(range(count))
    table = np.vstack([np.ones(count), scaled.base, scaled.pay.T])
    row_upper = np.append(1.0, np.full(len(table) - 1, np.inf))
    program = LinearProgram(
        objective=-scaled.costs / (scaled.costs[-1] or 1),
        offset=0.0,
        matrix=scipy.sparse.csr_array(table),
        row_lower=table[:, 0],
        row_upper=row_upper,
        lower=np.zeros(count),
        upper=np.ones(count),
    )
    simplex = SafeSimplex(settings.solver, settings.watch)
    simplex.load(program)
    # The most worth that the mix loses for each unit by which it violates a row, but the first.
    weights_of_rows = np.append(1.0, most_amounts)
    dearest_taker = np.full(count, np.inf)
    for rank in range(1, count):
        simplex.change(table[:, rank])
        if (mix := simplex.maximise().point) is None:
            continue
        mix /= mix.sum()
        saving = scaled.costs[rank] * (1 - tolerances.SOLVER) - scaled.costs @ mix
        own = table[1:, rank]
        shortfall = np.maximum(own - table[1:] @ mix + 4 * _EPSILON * np.abs(own), 0)
        if saving > 0:
            # The LP's tolerance may leave the mix a little short in worth. A type still prefers it
            # if its saving in cost is greater, so only types up to this one might take the rank.
            dearest_taker[rank] = shortfall @ weights_of_rows / saving

    # A rank is removed only if those types are too few to move any contract's value.
    dominated = np.isfinite(dearest_taker)
    dominated[dominated] = (
        cells.types.cdf(dearest_taker[dominated]) * scaled.spread_of_gains
        <= tolerances.SETTLED / 10
    )
    return np.flatnonzero(~dominated).tolist()
