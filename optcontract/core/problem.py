"""The data of a contract problem."""

import json
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from typing import Any

from optcontract import numeric, storage
from optcontract.core import fields, overview
from optcontract.core.agent import Agent, Option, walking_away
from optcontract.core.alignment import Lists, aligned
from optcontract.core.distributions import Distribution, as_distribution
from optcontract.core.effort.grids import Grid, choose_grid
from optcontract.core.effort.model import Model
from optcontract.core.fields import MAX_ACTIONS, ExactData
from optcontract.core.fields import MAX_CELLS as MAX_CELLS
from optcontract.core.fields import MAX_OUTCOMES as MAX_OUTCOMES
from optcontract.core.labels import by_value, warn_if_shuffled
from optcontract.core.utility import Isoelastic, as_utility
from optcontract.errors import InputError, brief, check_keys, suggest, warn
from optcontract.numeric import Floats

FORMAT_VERSION = 3

_REQUIRED = ("rewards", "costs", "probabilities")
#: A file that uses none of these keys is written as version 1, which older releases can read.
_SINCE_VERSION_2 = ("trials", "outside_option", "utility")
_OPTIONAL = ("types", "name", "actions", "outcomes", "about", "fixed_costs", *_SINCE_VERSION_2)
#: What a problem with continuous effort has besides its model, which decides all the rest.
_BESIDE_EFFORT = ("types", "name", "about", "outside_option", "utility")


class Problem:
    """An immutable, validated contract problem, in the user's own units.

    An agent of type θ who is offered payments p takes the action a that maximises
    ``probabilities[a] · u(p) - θ costs[a] - fixed_costs[a]``. Ties go to the principal, who earns
    ``probabilities[a] · (rewards - p)``, and then to the first action listed.

    Parameters
    ----------
    probabilities
        A row for each action, with the chance of each outcome. A pandas frame also gives the
        names. Series and mappings, here and below, are matched by their labels.
    rewards
        What each outcome is worth to the principal.
    costs
        The effort that each action takes.
    types
        The distribution of θ: `Discrete`, `Histogram`, `Mixture`, `CDF`, a SciPy distribution,
        a CDF function, an array of samples, a mapping from each type to its chance or count, the
        `types` object of a problem file, or a short form such as ``"beta(2,5)"`` or
        ``"22,28,36"``. The default is the single type 1.
    name, actions, outcomes
        Optional names. Actions and outcomes are otherwise named by their index. Outcomes that are
        all numbers are outputs, on which a `Plan` can pay.
    about
        Any JSON data to keep with the problem.
    trials
        How many observed jobs stand behind each row of `probabilities`: one number, or one for
        each action. `hedge` and `assess` use it; `solve` and `evaluate` take the rows as exact.
    outside_option
        The utility that the agent can always walk away to, or ``"none"`` if it cannot leave.
        Stating either allows negative payments. By default the agent may walk away, to u(0), only
        if no action is free.
    utility
        The u of an agent who dislikes risk: ``"sqrt"``, ``{"kind": "power", "exponent": e}``,
        ``{"kind": "log"}``, ``{"kind": "exponential", "aversion": r}`` or
        ``{"kind": "crra", "aversion": g}``. An object may add `wealth` and `scale`. By default
        ``u(p) = p``.
    fixed_costs
        What each action costs every type alike, in units of utility. Materials are a positive
        one, and pride in the work a negative one. An action with a positive one is not free.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 12])
    >>> problem.scale
    80.0
    >>> print(problem.replace(types="2,3,7", actions=["skim", "read"]))
    size            2 actions, 2 outcomes
    types           3 from 2 to 7, with mean 4
    outside option  not stated: an action is free, so the agent stays
    utility         risk neutral
    <BLANKLINE>
    action  cost    0    1
    skim       0  0.8  0.2
    read      12  0.2  0.8
    reward          0  100
    <BLANKLINE>
    type     weight
       2  0.3333333
       3  0.3333333
       7  0.3333333
    """

    _grid: Grid | None = None
    _fixed_costs: tuple[Fraction, ...] | None = None

    def __init__(
        self,
        probabilities: Any,
        rewards: Any,
        costs: Any,
        types: Any = None,
        *,
        name: str | None = None,
        actions: Any = None,
        outcomes: Any = None,
        about: Any = None,
        trials: Any = None,
        outside_option: Any = None,
        utility: Any = None,
        fixed_costs: Any = None,
    ) -> None:
        outcomes = fields.named(outcomes)
        given = Lists(probabilities, rewards, costs, fixed_costs, trials, actions, outcomes)
        lists = aligned(given)
        self._exact = fields.exact_data(lists.probabilities, lists.rewards, lists.costs)
        rows = len(self._exact.costs)
        columns = len(self._exact.rewards)
        self._name = fields.title(name)
        self._actions = fields.names(lists.actions, "actions", rows, "row of probabilities")
        self._outcomes = fields.names(lists.outcomes, "outcomes", columns, "reward")
        self._exact.rewards.outputs = fields.outputs_in(self._outcomes)
        self._types = as_distribution(types)
        self._about = fields.about_text(about)
        self._trials = fields.trials(lists.trials, rows)
        self._fixed_costs = fields.fixed_costs(lists.fixed_costs, rows)
        self._utility = as_utility(utility)
        self._outside_option = fields.outside_option(outside_option)
        if self._utility:
            fields.check_origin(self._utility, self._exact.probabilities)
            if self._outside_option is None and not self._has_free_action:
                fields.check_unpaid(self._utility)

    @property
    def exact(self) -> ExactData:
        """`probabilities`, `rewards` and `costs` as tuples of fractions."""
        return self._exact

    @cached_property
    def probabilities(self) -> Floats:
        """A read-only array with a row for each action and a column for each outcome."""
        return numeric.frozen(self._exact.probabilities)

    @cached_property
    def rewards(self) -> Floats:
        """What each outcome is worth to the principal, as a read-only array."""
        return numeric.frozen(self._exact.rewards)

    @cached_property
    def costs(self) -> Floats:
        """The effort that each action takes, as a read-only array."""
        return numeric.frozen(self._exact.costs)

    @cached_property
    def fixed_costs(self) -> Floats:
        """What each action costs every type alike, as a read-only array. By default it is 0."""
        return numeric.frozen(fixed_costs_of(self))

    @property
    def types(self) -> Distribution:
        """The distribution of the agent's cost per unit of effort."""
        return self._types

    @property
    def name(self) -> str | None:
        """The problem's title, if it has one."""
        return self._name

    @cached_property
    def actions(self) -> tuple[str, ...]:
        """Each action's name."""
        return self._actions or tuple(map(str, range(len(self._exact.costs))))

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """Each outcome's name."""
        return self._outcomes or tuple(map(str, range(len(self._exact.rewards))))

    @property
    def about(self) -> Any:
        """A copy of the notes that are kept with the problem."""
        return json.loads(self._about)

    @property
    def trials(self) -> tuple[int, ...] | None:
        """The number of observed jobs behind each row of `probabilities`, if that is known."""
        return self._trials

    @property
    def outside_option(self) -> float | str | None:
        """The utility of walking away, ``"none"``, or None if it was not stated."""
        if isinstance(self._outside_option, Fraction):
            return float(self._outside_option)
        return self._outside_option

    @property
    def utility(self) -> dict[str, Any] | None:
        """The agent's utility of money as in a problem file, or None if it is risk neutral."""
        return None if self._utility is None else self._utility.to_dict()

    @cached_property
    def scale(self) -> float:
        """The largest expected reward in size, or 1. Gaps are fractions of it."""
        return float(max(abs(option.expected_reward) for option in self._agent.options)) or 1.0

    @property
    def _has_free_action(self) -> bool:
        pairs = zip(self._exact.costs, fixed_costs_of(self), strict=True)
        return any(cost == 0 and fixed <= 0 for cost, fixed in pairs)

    @cached_property
    def _agent(self) -> Agent:
        rows, rewards, costs = self._exact
        fixed = fixed_costs_of(self)
        options = [
            Option(a, self.actions[a], costs[a], row, numeric.dot(row, rewards), -fixed[a])
            for a, row in enumerate(rows)
        ]
        agent = Agent(tuple(options), self._utility)
        if isinstance(self._outside_option, Fraction):
            outside = self._outside_option
        elif self._outside_option is None and not self._has_free_action:
            outside = agent.worth_of(Fraction(0))
        else:
            return agent
        return Agent((*options, walking_away(len(rewards), outside)), self._utility)

    def replace(self, **changes: Any) -> "Problem":
        """Return a copy with some of the constructor's arguments changed.

        A problem from `from_effort` keeps its grids. If its table changes, it is only that table.

        Parameters
        ----------
        **changes
            Any arguments of `Problem`, by name.

        Returns
        -------
        Problem
        """
        check_keys(changes, "replace", (), _REQUIRED + _OPTIONAL)
        current: dict[str, Any] = self._exact._asdict() | {
            "types": self._types,
            "name": self._name,
            "actions": self._actions,
            "outcomes": self._outcomes,
            "about": self.about,
            "trials": self._trials,
            "outside_option": self._outside_option,
            "utility": self.utility,
            "fixed_costs": self._fixed_costs,
        }
        if self._trials and "probabilities" in changes and "trials" not in changes:
            rows = numeric.as_list(changes["probabilities"], "probabilities", MAX_ACTIONS)
            if len(rows) != len(self._trials):
                warn("trials: were dropped, since the number of actions changed. Give new ones.")
                current["trials"] = None
        keywords = current | changes
        # The constructor matches labels to names. Without names, only positions are left.
        for field, names in (("costs", "actions"), ("rewards", "outcomes")):
            if keywords[names] is None and "probabilities" not in changes:
                warn_if_shuffled(keywords[field], field)
        changed = Problem(**keywords)
        if all(key in _BESIDE_EFFORT for key in changes):
            changed._grid = self._grid
        return changed

    def to_dict(self) -> dict[str, Any]:
        """Return the content of a problem file. Nothing is rounded."""
        rows, rewards, costs = self._exact
        outside: Any = self._outside_option
        data = {
            "version": 1,
            "name": self._name,
            "about": self.about,
            "outcomes": self._outcomes and list(self._outcomes),
            "rewards": [numeric.to_json(reward) for reward in rewards],
            "actions": self._actions and list(self._actions),
            "costs": [numeric.to_json(cost) for cost in costs],
            "fixed_costs": self._fixed_costs and list(map(numeric.to_json, self._fixed_costs)),
            "probabilities": [[numeric.to_json(chance) for chance in row] for row in rows],
            "trials": self._trials and list(self._trials),
            "types": self._types.to_dict(),
            "outside_option": numeric.to_json(outside)
            if isinstance(outside, Fraction)
            else outside,
            "utility": self.utility,
        }
        if any(data[key] is not None for key in _SINCE_VERSION_2):
            data["version"] = 2
        if self._fixed_costs or isinstance(self._utility, Isoelastic):
            data["version"] = 3
        if effort := self._grid and self._grid.to_dict():
            data = {"version": 3, "effort": effort} | {key: data[key] for key in _BESIDE_EFFORT}
        return {key: value for key, value in data.items() if value is not None}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Problem":
        """Build a problem from the content of a problem file.

        Parameters
        ----------
        data
            What `to_dict` returns.

        Returns
        -------
        Problem
        """
        if not isinstance(data, Mapping):
            raise InputError(f"problem: {brief(data)} is not an object. Write it as {{...}}.")
        keywords = dict(data)
        storage.check_version(keywords, FORMAT_VERSION)
        if "effort" in keywords:
            check_keys(keywords, "problem", ("effort",), ("version", *_BESIDE_EFFORT))
        else:
            check_keys(keywords, "problem", _REQUIRED, ("version", "effort", *_OPTIONAL))
        keywords.pop("version", None)
        if not isinstance(keywords.get("types"), Mapping | None):
            raise InputError('types: is not an object. Write it like {"samples": [0.5, 1]}.')
        return problem_of_effort(**keywords) if "effort" in keywords else cls(**keywords)

    def save(self, path: storage.PathLike) -> None:
        """Write a JSON problem file atomically.

        Parameters
        ----------
        path
            The file to write.
        """
        storage.write_json(path, self.to_dict())
        if self._grid and not self._grid.to_dict():
            warn(
                "Python functions cannot be saved, so the file holds only the table on the grids. "
                'To keep continuous effort, give formulas as text, such as "e^2 / 2".'
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        compared = (
            "exact",
            "name",
            "actions",
            "outcomes",
            "about",
            "types",
            "trials",
            "_fixed_costs",
            "_outside_option",
            "utility",
        )
        return all(getattr(self, field) == getattr(other, field) for field in compared)

    def __hash__(self) -> int:
        return hash(self._exact)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"A Problem is immutable. Use problem.replace({name}=...).")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        # Pickling would make the cached arrays writeable.
        return {key: value for key, value in vars(self).items() if key.startswith("_")}

    def __str__(self) -> str:
        return overview.as_text(self)

    def _repr_html_(self) -> str:
        return overview.as_html(self)

    def __repr__(self) -> str:
        title = f" {brief(self._name)}" if self._name else ""
        size = f"{len(self.actions)} actions, {len(self.outcomes)} outcomes"
        return f"<Problem{title}: {size}, types {self._types!r}>"


def problem_of_effort(effort: Any, **keywords: Any) -> Problem:
    """Return the table on grids for the `effort` object of a file. It may hold functions too."""
    if not isinstance(effort, Mapping):
        raise InputError('effort: is not an object. Write it like {"output": "e", "cost": ...}.')
    check_keys(effort, "effort", ("output", "cost", "range"), ("reward", "efforts", "outputs"))
    keywords["types"] = as_distribution(keywords.get("types"))
    grid = choose_grid(
        Model(effort["output"], effort["cost"], effort["range"], effort.get("reward", 1)),
        effort.get("efforts"),
        effort.get("outputs"),
        keywords["types"],
        as_utility(keywords.get("utility")),
        fields.outside_option(keywords.get("outside_option")),
    )
    problem = Problem(**grid.table(), **keywords)
    problem._grid = grid  # noqa: SLF001
    return problem


def grid_of(problem: Problem) -> Grid | None:
    """Return the model of continuous effort behind a problem, with its grids, if there is one."""
    return problem._grid  # noqa: SLF001


def agent_of(problem: Problem) -> Agent:
    """Return the internal model of a problem's agent, which is not for users."""
    # A function rather than a property, to keep it out of the public interface.
    return problem._agent  # noqa: SLF001


def fixed_costs_of(problem: Problem) -> tuple[Fraction, ...]:
    """Return each action's fixed cost as a fraction."""
    return problem._fixed_costs or (Fraction(0),) * len(problem.exact.costs)  # noqa: SLF001


def labels_of(problem: Problem) -> tuple[Sequence[str | int], Sequence[str | int]]:
    """Return how users refer to the actions and to the outcomes: by name, or else by position."""
    actions = problem._actions or range(len(problem.actions))  # noqa: SLF001
    outcomes = problem._outcomes or range(len(problem.outcomes))  # noqa: SLF001
    return actions, outcomes


def check_problem(problem: Any) -> None:
    """Refuse anything but a `Problem`, such as the path of one."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem: {brief(problem)} is not a Problem. Read a file with load().")


def index_of(key: Any, names: tuple[str, ...], field: str) -> int:
    """Return the position of an action or outcome that is given by index or by name."""
    if isinstance(key, Integral) and not isinstance(key, bool):
        return numeric.whole(key, field, 0, len(names) - 1)
    if isinstance(key, str) and key in names:
        return names.index(key)
    values = list(map(by_value, names))
    if isinstance(key, str) and values.count(by_value(key)) == 1:
        return values.index(by_value(key))
    raise InputError(f"{field}: {brief(key)} is not in the problem. {suggest(key, names)}")


def check_payment(problem: Problem, payment: Fraction, field: str) -> None:
    """Refuse a payment that the problem's agent cannot be given."""
    if payment < 0 and problem.outside_option is None:
        raise InputError(
            f"{field}: {float(payment):g} is negative, and a fine needs an outside_option. "
            'Use a number of at least 0, or state what the agent can walk away to (or "none").'
        )
    if utility := agent_of(problem).utility:
        utility.check(payment, field)


def refuse_utility(problem: Problem, reason: str) -> None:
    """Refuse a problem with a `utility`, on a route whose mathematics does not carry over."""
    if problem.utility is not None:
        raise InputError(f"utility: {reason} Use solve, or leave out the utility.")
