"""One self-contained HTML page from which a manager can decide on a contract."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from optcontract import storage
from optcontract.core.problem import Problem
from optcontract.core.shapes import Shape
from optcontract.core.solution import Solution
from optcontract.numeric import Number
from optcontract.reporting.findings import Findings, work_out
from optcontract.reporting.notices import gathered
from optcontract.reporting.rendering import Page
from optcontract.reporting.request import Request
from optcontract.reporting.searches import Searches
from optcontract.stopping import OnProgress, Status, Watch


def report(
    problem: Problem,
    path: storage.PathLike,
    *,
    current: Any = None,
    payments: Any = None,
    currency: str | None = None,
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    step: Number | None = None,
    cost_error: Number = 0,
    type_samples: int | None = None,
    level: Number = 0.9,
    worst_share: Number = 1,
    gap: Number | None = None,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: OnProgress | None = None,
) -> Solution:
    """Write a page that recommends a contract, and says what it gains and how sure that is.

    If the inputs are estimates (the problem has `trials`, or an error is stated here), the page
    recommends the contract of `hedge`. It is one file that works offline, and it lists every
    `ContractWarning` of this call. Without Matplotlib it has no pictures. After Ctrl-C it is
    written for the best contract so far.

    Parameters
    ----------
    problem
        The actions, outcomes and types.
    path
        The HTML file to write.
    current
        The payments that are in use today. Gains are measured from them, or else from paying only
        `min_payment`. Like `payments`, a list in the order of the outcomes or a mapping from names.
    payments
        A contract to report on, in place of the best one. It is not rounded.
    currency
        A sign such as ``"€"``, which goes before amounts, or a code such as ``"EUR"``.
    shape, min_payment, max_payment
        As in `solve`.
    step
        Recommended payments are multiples of this: by default 0.01, or finer if amounts are small.
    cost_error, type_samples, level, worst_share
        As in `hedge`.
    gap, time_limit, solver, solver_options, seed, progress
        As in `solve`. They apply to each search: one for each shape, and up to two more.

    Returns
    -------
    Solution
        What `solve` finds on these terms, neither rounded nor hedged. Its status is `interrupted`
        if Ctrl-C came at any point.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.load("models/translation.json")
    >>> oc.report(problem, "translation.html", current=[0, 200, 400], currency="$").value
    416.0
    """
    with gathered() as notices:
        request = Request.of(
            problem,
            current=current,
            payments=payments,
            currency=currency,
            shape=shape,
            min_payment=min_payment,
            max_payment=max_payment,
            step=step,
            cost_error=cost_error,
            type_samples=type_samples,
            level=level,
            worst_share=worst_share,
            gap=gap,
            time_limit=time_limit,
            solver=solver,
            solver_options=solver_options,
            seed=seed,
            progress=progress,
        )
        return write_report(request, path, notices)[0]


def write_report(
    request: Request,
    path: storage.PathLike,
    notices: list[str],
    sources: Mapping[str, str] | None = None,
) -> tuple[Solution, Findings]:
    """Search, and write the page with the `notices` so far and the inputs' `sources`."""
    storage.check_output(path)
    storage.check_suffix(path, "HTML")
    searches = Searches(request)
    # What is left is quick, so a first Ctrl-C lets it finish.
    with Watch() as watch:
        found = work_out(request, searches)
        page = Page(found, sources or {})
        storage.write_text(path, page.html(notices))
    if searches.interrupted or watch.stopped:
        return replace(searches.optimum, status=Status.INTERRUPTED), found
    return searches.optimum, found
