"""Handing the textbook model to a solver whole."""

import numpy as np
import pyomo.core as pyo

from optcontract import tolerances
from optcontract.core.distributions import Discrete
from optcontract.formulations.scaled import Scaled
from optcontract.formulations.textbook import build_textbook, greatest_welfare, rule_out_waste
from optcontract.search.no_good_cuts import NoGoodCut, solve_with_no_good_cuts
from optcontract.search.primal_heuristic import ContractHeuristic
from optcontract.search.settings import Settings
from optcontract.search.subproblem import single_groups


def search_textbook(
    scaled: Scaled, types: Discrete, heuristic: ContractHeuristic, settings: Settings, gap: float
) -> float:
    """Improve the incumbent with the textbook model as it stands, and return a bound."""
    welfare = greatest_welfare(scaled, types)
    # Contracts that leave agents more than this are worse than the incumbent.
    rent = max(welfare - heuristic.value, 0) + tolerances.CUTOFF_MARGIN
    model = build_textbook(scaled, types, rent)
    rule_out_waste(model, scaled, types)
    model.no_good_cuts = pyo.ConstraintList(doc="No-good cuts")

    def separate(_: float) -> NoGoodCut:
        plays = np.reshape([choice.value for choice in model.plays.values()], (len(types), -1))
        ranks = np.argmax(plays, axis=1).tolist()
        groups = single_groups(types, [scaled.options[rank] for rank in ranks])
        bound = heuristic.solve_subproblem(scaled, groups)
        heuristic.consider(scaled.contract(np.array([x.value for x in model.amount.values()])))
        agreeing = sum(model.plays[k, rank] for k, rank in enumerate(ranks))
        return NoGoodCut(bound, agreeing <= len(ranks) - 1)

    return solve_with_no_good_cuts(
        model,
        model.no_good_cuts,
        separate,
        lambda: heuristic.value,
        settings=settings,
        units=scaled.units,
        gap=gap,
        bound=welfare,
    )
