"""One self-contained HTML page that explains a contract to a manager."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Mapping
from decimal import Decimal
from html import escape
from typing import Any

from optcontract import storage
from optcontract.core.problem import Problem, check_problem
from optcontract.core.shapes import SHAPES, UNRESTRICTED, Shape
from optcontract.core.solution import Solution
from optcontract.core.terms import rule_of
from optcontract.display import Record, cell, html_table
from optcontract.errors import MissingExtraError, import_extra, warn
from optcontract.numeric import Number
from optcontract.reporting.findings import Findings, investigate
from optcontract.reporting.plots import plot_envelope, plot_payments
from optcontract.stopping import OnProgress, Status

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 46rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2.2rem; font-size: 1.25rem; }
.lead { font-size: 1.15rem; border-left: 4px solid #0072b2; padding-left: 1rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: right; padding: .35rem .6rem; border-bottom: 1px solid #ddd; }
th:first-child, td:first-child { text-align: left; }
th { vertical-align: bottom; } th::first-letter { text-transform: uppercase; }
img { max-width: 100%; margin-top: 1rem; }
"""


def report(
    problem: Problem,
    path: storage.PathLike,
    *,
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    step: Number | None = None,
    gap: Number | None = None,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> Solution:
    """Solve a problem, and write a page about it. Without matplotlib it has no pictures.

    Parameters
    ----------
    problem
        The actions, outcomes and types.
    path
        The HTML file to write.
    shape, min_payment, max_payment
        As in `solve`.
    step
        The page's payments are multiples of this: by default 0.01, or finer if rewards are small.
    gap, time_limit, solver, solver_options, progress
        As in `solve`. They apply to each of the page's searches.

    Returns
    -------
    Solution
        The best contract before rounding.

    Examples
    --------
    >>> import optcontract as oc
    >>> oc.report(oc.load("models/translation.json"), "translation.html").value
    416.0
    """
    check_problem(problem)
    limits = {"min_payment": min_payment, "max_payment": max_payment}
    milp = {"solver": solver, "solver_options": solver_options}
    found = investigate(
        problem, shape, step, limits, milp, gap=gap, time_limit=time_limit, progress=progress
    )
    storage.write_text(path, _Page(found, shape, limits).html())
    return found.solution


class _Page:
    def __init__(self, found: Findings, shape: Shape | None, limits: Record) -> None:
        self.found, self.problem, self.shape, self.limits = found, found.problem, shape, limits
        in_step = -int(Decimal(repr(found.step)).as_tuple().exponent)
        self.places = max(2, in_step, 3 - math.floor(math.log10(self.problem.scale)))
        try:
            self.figures: Any = import_extra("matplotlib.figure", "plot")
        except MissingExtraError as error:
            self.figures = None
            warn(f"The report has no pictures. {error}")

    def money(self, amount: float) -> str:
        return f"{round(amount, self.places) + 0.0:,.{self.places}f}"

    def table(self, records: list[Record]) -> str:
        rows = [
            {k: self.money(v) if isinstance(v, float) else v for k, v in r.items()} for r in records
        ]
        return f'<div class="scroll">{html_table(rows)}</div>'

    def picture(self, draw: Callable[..., Any], height: float, description: str) -> str:
        if self.figures is None:
            return ""
        figure, image = self.figures.Figure((7.4, height), layout="constrained"), io.BytesIO()
        # The tables show any name that the picture's font lacks letters for.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            draw(self.problem, self.found.contract.payments, figure.subplots())
            figure.savefig(image, format="png", dpi=160, metadata={"Software": None})
        data = base64.b64encode(image.getvalue()).decode()
        return f'<img alt="{description}" src="data:image/png;base64,{data}">'

    def html(self) -> str:
        title, effect = (
            escape(cell(self.problem.name or "Contract report")),
            self.found.contract.evaluation,
        )
        sections = {
            "The contract": self.contract(),
            "Who does what": self.responses(),
            "Against simpler contracts": self.shapes(),
            "How sure we are": self.certainty(),
            "If costs are 10% off": self.stress(),
        }
        body = "\n".join(f"<h2>{heading}</h2>\n{text}" for heading, text in sections.items())
        return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p class="lead">With this contract you keep <strong>{self.money(effect.value)}</strong> per job on
average: results worth {self.money(effect.value + effect.expected_pay)}, less
{self.money(effect.expected_pay)} in pay.</p>
{body}
</body>
</html>
"""

    def contract(self) -> str:
        columns = self.problem.outcomes, self.problem.rewards.tolist(), self.found.contract.payments
        rows = [
            {"outcome": o, "worth_to_you": r, "you_pay": p}
            for o, r, p in zip(*columns, strict=True)
        ]
        terms = [rule_of(self.shape).description] if self.shape else []
        for key, word in (("min_payment", "at least"), ("max_payment", "at most")):
            if self.limits[key]:
                terms.append(f"every payment is {word} {escape(str(self.limits[key]))}")
        note = f" Its terms: {'; '.join(terms)}." if terms else ""
        picture = self.picture(plot_payments, min(0.9 + 0.35 * len(rows), 12), "Payment by outcome")
        return f"<p>Pay depends only on the outcome.{note}</p>{self.table(rows)}{picture}"

    def responses(self) -> str:
        effect, rows = self.found.contract.evaluation, []
        for response in effect.responses:
            low, high = response.lowest_type, response.highest_type
            reach = "" if high == low else " and up" if high is None else f" to {high:,.6g}"
            rows.append(
                {
                    "action": response.name,
                    "share_of_agents": f"{response.share:.1%}",
                    "cost_per_unit_of_effort": f"{low:,.6g}{reach}",
                    "average_pay": response.expected_pay,
                    "average_result": response.expected_reward,
                }
            )
        return (
            "<p>Agents differ in what effort costs them, and each does what pays best after that "
            f"cost. On average they come out {self.money(effect.rent)} ahead.</p>{self.table(rows)}"
            + self.picture(plot_envelope, 3.4, "What agents gain and do, by their cost of effort")
        )

    def shapes(self) -> str:
        comparison = self.found.comparison
        rows = [
            {
                "best_contract_of_this_kind": SHAPES.get(
                    row["shape"], UNRESTRICTED
                ).description.capitalize()
                + ("" if row["status"] == "optimal" else " (best found)"),
                "you_keep": row["value"],
                "cost_of_simplicity": row["below_best_contract"],
                "largest_payment": row["largest_payment"],
            }
            for row in comparison.to_records()
        ]
        return (
            f"{self.table(rows)}<p>If you could see each agent's effort and cost, you would keep "
            f"{self.money(comparison.first_best)}. That is the first best, and no contract on "
            "outcomes can beat it.</p>"
        )

    def certainty(self) -> str:
        solution, contract = self.found.solution, self.found.contract
        ending = (
            "The search finished" if solution.status is Status.OPTIMAL else "The search ended early"
        )
        return (
            f"<p>{ending}: no contract on these terms lets you keep more than "
            f"{self.money(solution.bound)}, so this one is at most "
            f"{self.money(max(solution.bound - contract.value, 0))} short of the best. "
            f"That includes rounding the payments to multiples of {self.found.step:g}.</p>"
            "<p>This holds if the chances, costs and rewards that went in are right, and if an "
            "agent who gains the same from two actions takes the one that is better for you. "
            "Do not round the payments further: some agents may be on the edge.</p>"
        )

    def stress(self) -> str:
        pairs = zip(self.problem.outcomes, self.found.cautious.payments, strict=True)
        cautious = "; ".join(f"{escape(cell(o))}: {self.money(p)}" for o, p in pairs)
        return (
            "<p>What you keep if every agent's costs differ from those stated.</p>"
            f"{self.table(self.found.stress)}"
            f"<p>The cautious contract is designed for costs 10% higher. It pays {cautious}.</p>"
        )
