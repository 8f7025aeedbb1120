"""Putting a problem's labelled arguments in one order of actions and one of outcomes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from optcontract import numeric
from optcontract.core.fields import MAX_ACTIONS
from optcontract.core.labels import Labels, are_positions, in_order, index_of_rows, matching


class Lists(NamedTuple):
    """The arguments of `Problem` that have an entry for each action or for each outcome."""

    probabilities: Any
    rewards: Any
    costs: Any
    fixed_costs: Any
    trials: Any
    actions: Any
    outcomes: Any


def aligned(given: Lists) -> Lists:
    """Return the same lists, with every series and mapping in one order.

    Names set that order. Without any, the table's labels do, and without those the first series.
    """
    is_frame = hasattr(given.probabilities, "columns")
    table = given.probabilities
    if is_frame:
        column_labels = table.columns.tolist()
    else:
        rows = numeric.as_list(table, "probabilities", MAX_ACTIONS)
        column_labels = index_of_rows(rows[0])
    actions = _Axis.of(index_of_rows(table), given.actions, "actions", names_it=is_frame)
    outcomes = _Axis.of(column_labels, given.outcomes, "outcomes", names_it=is_frame)

    # A frame's labels are meant as names, so a series that does not share them is a mistake.
    costs = in_order(given.costs, "costs", *actions.labels, strict=is_frame)
    rewards = in_order(given.rewards, "rewards", *outcomes.labels, strict=is_frame)

    def by_action(entries: Any, field: str) -> Any:
        if not (isinstance(entries, Mapping) or hasattr(entries, "iloc")):
            return entries
        # These may also be keyed by position, which is how unnamed actions are known.
        known = [*actions.labels, index_of_rows(costs), range(len(entries))]
        return in_order(entries, field, *known, strict=True)

    fixed_costs = by_action(given.fixed_costs, "fixed_costs")
    trials = by_action(given.trials, "trials")

    if is_frame:
        table = table.iloc[actions.order, outcomes.order]
    else:
        known = [*outcomes.labels, index_of_rows(rewards)]
        table = [
            in_order(rows[a], f"probabilities[{a}]", *known)
            for a in actions.order or range(len(rows))
        ]
    return Lists(table, rewards, costs, fixed_costs, trials, actions.names, outcomes.names)


class _Axis(NamedTuple):
    """The actions or the outcomes.

    `order` rearranges the table, and is empty if the table has no labels. Each of `labels` is a
    way in which a series may refer to the entries, in their final order.
    """

    names: Any
    order: list[int]
    labels: list[Labels | None]

    @classmethod
    def of(cls, in_table: Labels | None, names: Any, field: str, *, names_it: bool) -> "_Axis":
        order = list(range(len(in_table or ())))
        if names is None:
            if in_table and names_it and not are_positions(in_table):
                names = list(map(str, in_table))
            return cls(names, order, [in_table])

        index = index_of_rows(names)
        listed = list(numeric.as_list(names, field, MAX_ACTIONS))
        # Anything but text is refused later, as a name.
        texts = list(map(str, listed)) if all(isinstance(name, str) for name in listed) else None
        if in_table and texts and (by_name := matching(in_table, texts)):
            return cls(listed, by_name, [[in_table[i] for i in by_name], index, texts])
        if in_table and index and texts and (places := matching(index, in_table)):
            texts = [texts[i] for i in places]
            return cls(texts, order, [in_table, texts])
        return cls(listed, order, [in_table, index, texts])
