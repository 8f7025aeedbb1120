"""What a user's solver options do to the solver's bound.

Limits on time, nodes and gaps need no entry here: the solver still reports what it proved.
Nor do tolerances on rows, since a looser one only adds points, and every point is checked.
"""

from collections.abc import Mapping
from typing import Any

from optcontract import tolerances
from optcontract.errors import InputError, brief

_IN_OWN_UNITS = "cuts the search off at a value in the solver's own units"
_CHANGES_NUMBERS = "changes the model's numbers"
#: With these, a solver's bound is for some other problem. Each has its reason.
_REFUSED = {
    "highs": {
        "solve_relaxation": "drops the model's binaries",
        "objective_bound": _IN_OWN_UNITS,
        "objective_target": _IN_OWN_UNITS,
        "infinite_bound": _CHANGES_NUMBERS,
        "infinite_cost": _CHANGES_NUMBERS,
        "small_matrix_value": _CHANGES_NUMBERS,
        "user_bound_scale": _CHANGES_NUMBERS,
        "user_objective_scale": _CHANGES_NUMBERS,
    },
    "gurobi": {"cutoff": _IN_OWN_UNITS, "bestobjstop": _IN_OWN_UNITS, "bestbdstop": _IN_OWN_UNITS},
    "scip": {
        "limits/primal": _IN_OWN_UNITS,
        "limits/dual": _IN_OWN_UNITS,
        "numerics/infinity": _CHANGES_NUMBERS,
    },
}
#: HiGHS's first-order methods stop near an optimum, on either side of it.
_INEXACT_METHODS = ("pdlp", "hipdlp")
#: A solver may drop a branch that is better than its best point by one of these.
_BLURRING = {
    "highs": {
        "mip_feasibility_tolerance",
        "dual_feasibility_tolerance",
        "kkt_tolerance",
        "optimality_tolerance",
        "ipm_optimality_tolerance",
    },
    "gurobi": {"optimalitytol", "barconvtol"},
    "scip": {"numerics/dualfeastol", "numerics/epsilon", "numerics/sumepsilon"},
}
#: Above this, such a tolerance does more harm than adding it to the bound makes up for.
_LOOSEST = 1e-5
#: CBC and GLPK prove a bound only by finishing. With these, "optimal" still means finished.
_HARMLESS = {
    "cbc": {"threads", "sec", "seconds", "timemode", "maxnodes", "randomseed", "randomcbcseed"},
    "glpk": {"tmlim", "memlim", "seed", "cuts", "pcost", "fpump"},
}


def check_options(brand: str, options: Mapping[str, Any]) -> None:
    """Refuse the options under which a solver's bound means nothing."""
    for key, value in options.items():
        name = _spelling(brand, key)
        reason = _REFUSED.get(brand, {}).get(name)
        if name == "solve_relaxation" and str(value).lower() in ("false", "off", "0"):
            continue
        if brand == "highs" and name == "solver" and value in _INEXACT_METHODS:
            reason = "solves only roughly"
        if name in _BLURRING.get(brand, ()) and float(value) > _LOOSEST:
            reason = f"is looser than {_LOOSEST:g}"
        if reason:
            raise InputError(
                f"solver_options: {brief(key)} = {brief(value)} {reason}, so no bound would hold. "
                "Leave it out. To stop sooner, give a gap or a time_limit."
            )


def blur_of(brand: str, options: Mapping[str, Any]) -> float:
    """Return how far the user's loose tolerances may put a bound too low."""
    blurring = _BLURRING.get(brand, ())
    sizes = [float(value) for key, value in options.items() if _spelling(brand, key) in blurring]
    return max((size for size in sizes if size > tolerances.SOLVER), default=0.0)


def untrusted_options(brand: str, options: Mapping[str, Any]) -> list[str]:
    """Return the options that may make a solver say "optimal" before it has finished."""
    if brand not in _HARMLESS:
        return []
    return [key for key in options if _spelling(brand, key) not in _HARMLESS[brand]]


def _spelling(brand: str, key: str) -> str:
    # Gurobi ignores case and underscores in names.
    return key.lower().replace("_", "") if brand == "gurobi" else key.lower()
