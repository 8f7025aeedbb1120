"""Stating a problem by continuous effort."""

from typing import Any

from optcontract.core.problem import Problem, problem_of_effort


def from_effort(
    output: Any,
    cost: Any,
    effort_range: Any,
    types: Any = None,
    *,
    reward: Any = 1,
    outside_option: Any = None,
    utility: Any = None,
    efforts: Any = None,
    outputs: Any = None,
    name: str | None = None,
) -> Problem:
    """Build a problem in which effort is any number in a range, and the outcome is an output.

    The problem is a table on grids of efforts and outputs, so a bound on it holds for those grids.
    `solve` values its plan again on finer ones, and warns if it does not hold up. Each function
    may be a formula in text instead, in `e` for effort and `y` for output, and the problem can
    then be saved whole.

    Parameters
    ----------
    output
        Given an effort, returns a SciPy distribution of output, or a number if it is certain.
    cost
        Given an effort, returns its cost, which the type multiplies. It must not fall.
    effort_range
        The lowest and the highest effort.
    types, outside_option, utility, name
        As in `Problem`.
    reward
        What a unit of output is worth to the principal, or a function of output.
    efforts, outputs
        About how many points each grid has, or a list of them. By default they are chosen to
        suit the types and the utility.

    Returns
    -------
    Problem
        Its actions are efforts, and its outcomes are outputs.

    Examples
    --------
    >>> import optcontract as oc
    >>> from scipy import stats
    >>> problem = oc.from_effort(stats.poisson, lambda e: e**2 / 20, (0, 15), stats.uniform(1, 1))
    >>> round(oc.solve(problem, shape="rate").plan.rate, 1)
    0.5
    """
    effort = {"output": output, "cost": cost, "range": effort_range, "reward": reward}
    return problem_of_effort(
        effort | {"efforts": efforts, "outputs": outputs},
        types=types,
        outside_option=outside_option,
        utility=utility,
        name=name,
    )
