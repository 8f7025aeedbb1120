"""Writing the model as an LP or MPS file."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.mps import ProblemWriter_mps

from optcontract import storage
from optcontract.constraints.model import full_model, origin_of
from optcontract.core.problem import Problem, agent_of
from optcontract.core.shapes import Shape
from optcontract.errors import InputError
from optcontract.milp.formulations.blocks import add_rows
from optcontract.numeric import Number

#: Components of the ladder model that are not indexed first by an action's rank.
_UNRANKED = {"amount", "in_family", "payment_cap", "only_bonus", "pay", "defines_pay"}


def export(
    problem: Problem,
    path: storage.PathLike,
    *,
    shape: Shape | None = None,
    min_payment: Number = 0,
    max_payment: Number | None = None,
    formulation: str = "ladder",
) -> None:
    """Write the exact MILP to a `.lp` or `.mps` file.

    Its `pay` variables are the contract, in the user's units. An LP file maximises the value,
    and an MPS file minimises its negative.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: the format is unknown. End the name in .lp or .mps.")
    model = full_model(problem, shape, min_payment, max_payment, formulation, reach=1e-6)
    model.pay = pyo.Var(range(len(problem.outcomes)), bounds=(0, None))
    rows = {o: model.pay[o] == payment for o, payment in enumerate(model.payment.values())}
    add_rows(model, "defines_pay", "The contract in the user's money", rows)
    ranked = [agent_of(problem).options[option].name for option in origin_of(model).scaled.options]

    def label(component: Any) -> str:
        name = component.parent_component().local_name
        if component.index() is None:
            return name
        index = component.index()
        parts = list(index) if isinstance(index, tuple) else [index]
        if name in ("pay", "defines_pay"):
            parts[0] = _named(parts[0], problem.outcomes)
        elif formulation == "ladder" and name not in _UNRANKED:
            parts[0] = _named(parts[0], ranked)
        elif len(parts) == 2:
            parts[1] = _named(parts[1], ranked)
        return f"{name}({'.'.join(map(str, parts))})"

    with storage.atomic(path) as scratch:
        if suffix == ".lp":
            with scratch.open("w", encoding="ascii") as file:
                LPWriter().write(model, file, labeler=label)
        else:
            # CBC ignores the MPS section that asks to maximise, and GLPK refuses it.
            model.minus_value = pyo.Objective(expr=-model.value.expr)
            model.value.deactivate()
            options = {"labeler": label, "skip_objective_sense": True}
            ProblemWriter_mps()(model, str(scratch), lambda _: True, options)


def _named(position: int, names: Any) -> str:
    """Follow a position, which keeps labels distinct, by the letters and digits of its name."""
    plain = unicodedata.normalize("NFKD", names[position]).encode("ascii", "ignore").decode()
    text = re.sub(r"[^A-Za-z0-9]+", "_", plain)[:40].strip("_")
    return f"{position}_{text}" if text and not text.isdigit() else str(position)
