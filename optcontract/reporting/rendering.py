"""Filling in the page's template, which escapes all text by itself."""

import base64
import datetime
import hashlib
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import jinja2

import optcontract
from optcontract.core.problem import agent_of, grid_of
from optcontract.core.shapes import SHAPES
from optcontract.core.terms import rule_of
from optcontract.display import cell
from optcontract.reporting import canvas, wording
from optcontract.reporting.figures import pictures_of
from optcontract.reporting.findings import AssessedContract, Findings
from optcontract.reporting.money import Money
from optcontract.reporting.panel import panel_data

_SCRIPTS = ("exact.js", "responses.js", "panel.js")
#: A table of inputs with more probabilities than this is left to the problem's file.
_MOST_SHOWN_PROBABILITIES = 2000


class Page:
    """A report that lacks only its warnings, since drawing it can raise some more."""

    def __init__(self, found: Findings, sources: Mapping[str, str]) -> None:
        request = found.request
        problem = request.problem
        estimated = request.uncertainty is not None
        gain = found.gain.mean or found.best.value - found.baseline.value
        money = Money.of(request.currency, problem.scale, gain, estimated)
        plans = _named_plans(found)
        compared = plans | ({"plain optimum": found.plain} if found.plain else {})
        ranges = {name: plan.assessment for name, plan in compared.items() if plan.assessment}
        shapes = found.searches.by_shape
        self._context: dict[str, Any] = vars(found) | {
            "problem": problem,
            "may_leave": agent_of(problem).may_leave,
            "on_grids": grid_of(problem) is not None,
            "estimated": estimated,
            "money": money,
            "plans": plans,
            "ranges": ranges,
            "shapes": {rule_of(s).description: shapes[s] for s in (None, *SHAPES) if s in shapes},
            "pictures": pictures_of(found, ranges),
            "panel": panel_data(found, Money.of(request.currency, problem.scale, gain, False)),
            "shows_chances": problem.probabilities.size <= _MOST_SHOWN_PROBABILITIES,
            "sources": sources,
            "wording": wording,
            "today": datetime.date.today().isoformat(),
            "version": optcontract.__version__,
        }

    def html(self, warnings: Sequence[str]) -> str:
        """Return the whole file."""
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {
            "name": cell,
            "number": wording.number,
            "chance": wording.chance,
            "percent": canvas.percent,
            "money": self._context["money"],
        }
        folder = resources.files(__package__) / "templates"
        script = "\n".join((folder / name).read_text(encoding="utf-8") for name in _SCRIPTS)
        # The page's policy lets only the script with this digest run, and lets nothing be fetched.
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        template = environment.get_template("report.html")
        return template.render(self._context, warnings=warnings, script=script, digest=digest)


def _named_plans(found: Findings) -> dict[str, AssessedContract]:
    """Return the plans that the page sets side by side, its subject first."""
    request = found.request
    baseline = "current plan" if request.current else "least pay"
    if request.given:
        return {"this contract": found.subject, baseline: found.baseline, "best found": found.best}
    if found.subject is not found.baseline:
        return {"this contract": found.subject, baseline: found.baseline}
    if found.best.payments == found.baseline.payments:
        return {baseline: found.baseline}
    return {baseline: found.baseline, "best other": found.best}
