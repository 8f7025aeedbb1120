"""Leaving out the actions that no contract brings about."""

import numpy as np
import scipy.sparse

from optcontract import tolerances
from optcontract.formulations.cells import Cells
from optcontract.formulations.scaled import Scaled
from optcontract.numeric import Floats
from optcontract.search.settings import Settings
from optcontract.solvers.safe_bounds import LinearProgram, SafeSimplex

_EPSILON = float(np.finfo(float).eps)


def inducible_ranks(
    scaled: Scaled, cells: Cells, most_amounts: Floats, settings: Settings
) -> list[int]:
    """Return the ranks that remain once those which a cheaper mix imitates are left out.

    If every contract makes a mix of other ranks worth as much as this one, and the mix costs less,
    then every type above 0 prefers some rank of the mix. A linear program proposes the mix::

        minimise  costs · mix
        Σ mix = 1,   mix · base >= base[a],   mix · pay[:, j] >= pay[a, j] for each amount j
    """
    count = len(scaled.costs)
    # With fewer ranks than amounts, hardly any is a mix of others.
    if count < max(tolerances.FEW_RANKS, 2 * len(most_amounts)):
        return list(range(count))
    table = np.vstack([np.ones(count), scaled.base, scaled.pay.T])
    most = np.append(1.0, np.full(len(table) - 1, np.inf))
    program = LinearProgram(
        objective=-scaled.costs / (scaled.costs[-1] or 1),
        offset=0.0,
        matrix=scipy.sparse.csr_array(table),
        row_lower=table[:, 0],
        row_upper=most,
        lower=np.zeros(count),
        upper=np.ones(count),
    )
    simplex = SafeSimplex(settings.solver, settings.watch)
    simplex.load(program)
    # What a shortfall in each row of the table, but the first, can cost the mix in worth.
    stakes = np.append(1.0, most_amounts)
    swayed = np.full(count, np.inf)
    for rank in range(1, count):
        simplex.change(table[:, rank])
        if (mix := simplex.maximise().point) is None:
            continue
        mix /= mix.sum()
        saving = scaled.costs[rank] * (1 - tolerances.SOLVER) - scaled.costs @ mix
        own = table[1:, rank]
        shortfall = np.maximum(own - table[1:] @ mix + 4 * _EPSILON * np.abs(own), 0)
        if saving > 0:
            # The mix is only nearly as good, so the cheapest types might still take this rank.
            swayed[rank] = shortfall @ stakes / saving
    imitated = np.isfinite(swayed)
    imitated[imitated] = (
        cells.types.cdf(swayed[imitated]) * scaled.spread_of_gains <= tolerances.SETTLED / 10
    )
    return np.flatnonzero(~imitated).tolist()
