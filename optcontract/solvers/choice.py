"""Which solver the user asked for, and how far its word is taken."""

import importlib
import importlib.util
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

from optcontract.errors import InputError, brief, warn
from optcontract.solvers import others
from optcontract.solvers.arrays import Answer, Arrays
from optcontract.solvers.options import blur_of, check_options, untrusted_options
from optcontract.solvers.threads import Goal
from optcontract.stopping import Watch

#: The solvers whose bounds are trusted, each with Pyomo's other names for it.
_SUPPORTED = {
    "highs": ("appsi_highs",),
    "gurobi": (
        "appsi_gurobi",
        "gurobi_direct",
        "gurobi_direct_minlp",
        "gurobi_direct_v2",
        "gurobi_persistent",
        "gurobi_persistent_v2",
    ),
    "scip": ("scip_direct", "scip_persistent"),
    "cbc": ("appsi_cbc",),
    "glpk": (),
}
#: These are called through their own Python package, by the module here that has their name.
_PACKAGES = {"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}
#: Options that make a solver take another path to its answer.
_ANOTHER_WAY: dict[str, dict[str, Any]] = {
    "highs": {"presolve": "on", "random_seed": 1},
    "gurobi": {"Presolve": 0, "NumericFocus": 3, "Seed": 1},
    "scip": {"presolving/maxrounds": 0, "randomization/randomseedshift": 1},
}


@dataclass(frozen=True)
class Solver:
    """A solver's name and the user's options for it, checked on construction."""

    name: str = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.options, Mapping) or not all(
            isinstance(key, str) for key in self.options
        ):
            raise InputError(
                "solver_options: is not a mapping from names. Write it like {'threads': 2}."
            )
        if not isinstance(self.name, str):
            raise InputError(f"solver: {brief(self.name)} is not a name. Try 'highs'.")
        if self._module:
            self._module.check(self.options)
        else:
            others.check(self.brand)
        check_options(self.brand, self.options)
        if self._why_untrusted:
            warn(
                f"{self._why_untrusted} Its contracts are checked, but its bounds are not used, "
                "so the result may not be certified. Use highs, or gurobi or scip from PyPI."
            )

    @property
    def brand(self) -> str:
        """The solver's plain name, whichever of Pyomo's interfaces was asked for."""
        name = self.name.lower()
        return next((brand for brand, aliases in _SUPPORTED.items() if name in aliases), name)

    @property
    def is_highs(self) -> bool:
        """Whether it is HiGHS, the only one that re-solves linear programs in place."""
        return self.brand == "highs"

    @property
    def certifies(self) -> bool:
        """Whether its bounds are used. If not, every `Answer` has a bound of inf."""
        return self._why_untrusted is None

    @property
    def _module(self) -> ModuleType | None:
        package = _PACKAGES.get(self.brand)
        if package is None or importlib.util.find_spec(package) is None:
            return None
        return importlib.import_module(f"{__package__}.{self.brand}")

    @property
    def _why_untrusted(self) -> str | None:
        if self.brand not in _SUPPORTED:
            return f"{self.name} is not a supported solver."
        if self.brand in _PACKAGES and self._module is None:
            return f"{self.name} is supported only through {_PACKAGES[self.brand]}."
        if untrusted := untrusted_options(self.brand, self.options):
            return f"With {', '.join(untrusted)}, {self.name} does not say what it has proved."
        return None

    def but(self, **options: Any) -> "Solver":
        """Return this solver with some HiGHS options changed. Other solvers stay as they are."""
        return Solver(self.name, {**self.options, **options}) if self.is_highs else self

    def another_way(self) -> "Solver":
        """Return this solver set to take another path, for a second opinion."""
        if self._module is None:
            return self
        return Solver(self.name, {**self.options, **_ANOTHER_WAY[self.brand]})

    def trusted(self, answer: Answer) -> Answer:
        """Return an answer with as much of its bound as can be believed."""
        if not self.certifies:
            return Answer(math.inf, answer.point)
        return answer._replace(bound=answer.bound + blur_of(self.brand, self.options))

    def maximise(self, arrays: Arrays, watch: Watch, goal: Goal) -> Answer:
        """Solve a whole program. A solver that stopped early never gives a bound of -inf."""
        watch.linear_programs += 1
        if self._module:
            # A bound that is enough has to stay so when it is widened.
            goal = replace(goal, enough=goal.enough - blur_of(self.brand, self.options))
            return self.trusted(self._module.maximise(arrays, self.options, watch, goal))
        answer = others.maximise(self.brand, arrays, self.options, watch, goal)
        if not self.certifies and answer.bound <= goal.enough:
            # The solver sees nothing better, and a point would only keep a search going.
            return Answer(math.inf)
        return self.trusted(answer)
