"""Writing the model as an LP or MPS file."""

import re
import unicodedata
from functools import partial
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.mps import ProblemWriter_mps

from optcontract import storage
from optcontract.core.problem import Problem
from optcontract.core.shapes import Shape
from optcontract.errors import InputError
from optcontract.formulations.blocks import Model, add_rows, few_types
from optcontract.numeric import Number
from optcontract.search.precision import Precision
from optcontract.side_constraints.instance import Instance
from optcontract.side_constraints.model import full_model

#: With no constraint added, the best contract is worth no less than paying only the floor.
_REACH = 1e-6
#: The components whose first index is an outcome, a rank or a step, or whose second is a rank.
_BY_OUTCOME = {"pay", "defines_pay"}
_BY_RANK = {"height", "on_envelope", "incentive", "touch", "falling", "falling_moment", "bend"}
_BY_STEP = {
    *("blend", "at_least", "switch", "mass", "moment"),
    *("on_graph", "between_gates", "slope", "assigned"),
}
_BY_TYPE_AND_RANK = {"plays", "incentive", "best_response"}
_LONGEST_NAME = 40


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

    Parameters
    ----------
    problem
        The actions, outcomes and finitely many types. The agent must be risk neutral.
    path
        The file to write. Its suffix chooses the format.
    shape, min_payment, max_payment
        The contract's terms, as in `solve`.
    formulation
        `ladder` or `textbook`.

    Returns
    -------
    None

    Examples
    --------
    >>> import optcontract as oc
    >>> from pathlib import Path
    >>> oc.export(oc.load("models/translation.json"), "translation.lp")
    >>> "pay(2_excellent)" in Path("translation.lp").read_text()
    True
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: the format is unknown. End the name in .lp or .mps.")
    instance = Instance.of(problem, shape, min_payment, max_payment, formulation)
    few_types(problem, "a model file")
    # Another solver's tolerances are absolute too, so it gets the units that suit ours.
    size = Precision.of(problem, instance.terms, None).units.size
    model = full_model(instance, size, _REACH).model
    _add_pay(model, instance)
    label = partial(_label, instance)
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


def _add_pay(model: Model, instance: Instance) -> None:
    """Add ``pay[o] = payment[o]``, since a file holds variables but no named expressions."""
    model.pay = pyo.Var(range(len(model.payment)), bounds=(float(instance.terms.floor), None))
    rows = {o: model.pay[o] == payment for o, payment in enumerate(model.payment.values())}
    add_rows(model, "defines_pay", "The contract in the user's money", rows)


def _label(instance: Instance, component: Any) -> str:
    """Return a variable's or row's name in the file, with the outcome or action it is about."""
    name = component.parent_component().local_name
    index = component.index()
    if index is None:
        return name
    parts = list(index) if isinstance(index, tuple) else [index]
    if name in _BY_OUTCOME:
        parts[0] = _named(parts[0], instance.problem.outcomes[parts[0]])
    elif instance.formulation == "textbook":
        if name in _BY_TYPE_AND_RANK:
            parts[1] = _named(parts[1], instance.ranked[parts[1]].name)
    elif name in _BY_RANK:
        parts[0] = _named(parts[0], instance.ranked[parts[0]].name)
    elif name in _BY_STEP:
        # Step a leads up to rank a + 1.
        parts[0] = _named(parts[0], instance.ranked[parts[0] + 1].name, link="_to_")
    return f"{name}({'.'.join(map(str, parts))})"


def _named(position: int, name: str, link: str = "_") -> str:
    """Follow a position, which keeps labels distinct, by the letters and digits of a name."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    text = re.sub(r"[^A-Za-z0-9]+", "_", plain)[:_LONGEST_NAME].strip("_")
    return f"{position}{link}{text}" if text and not text.isdigit() else str(position)
