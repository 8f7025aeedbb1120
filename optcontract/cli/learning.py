"""The `learn` command: its flags, its state file, and simulating."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import optcontract as oc
from optcontract import numeric
from optcontract.cli import advising, common
from optcontract.errors import warn
from optcontract.stopping import Watch

#: A simulation needs the range to hold this much of the types.
_COVERED = 0.99
_INTERRUPTED = 130


class _Algorithm(NamedTuple):
    """A learner's class, the flags that it needs, and those that it also takes."""

    name: str
    needed: tuple[str, ...]
    optional: tuple[str, ...]


_ALGORITHMS = {
    "posterior": _Algorithm("Learner", (), ("shape", "half_life", "step")),
    "elimination": _Algorithm("PhasedElimination", ("horizon",), ("grid", "radius", "delta")),
    "pac": _Algorithm("PacLearner", ("eta", "delta", "beta"), ("max_samples",)),
}


def register(commands: Any) -> None:
    """Add the command."""
    learn = common.add_command(commands, "learn", "learn the contract from outcomes", _learn)
    common.add_problem(learn)
    source = learn.add_mutually_exclusive_group()
    source.add_argument(
        "--log", metavar="TABLE", help="all offers and outcomes so far, or - for standard input"
    )
    source.add_argument(
        "--simulate", type=int, metavar="ROUNDS", help="draw agents from FILE's types"
    )
    common.add_log(learn)
    learn.add_argument(
        "--type-range",
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="where all types lie (default when simulating: 0 1)",
    )
    learn.add_argument("--state", metavar="JSON", help="resume from this file, and save to it")
    learn.add_argument(
        "--trust-log",
        action="store_true",
        help="take the log even if it is shorter than the state, or differs in most rounds",
    )
    learn.add_argument("--half-life", metavar="N", help="halve a round's weight every N rounds")
    learn.add_argument("--step", metavar="S", help="offer only multiples of this")
    learn.add_argument("--plot", metavar="IMAGE", help="draw the learned types: png, svg or pdf")
    learn.add_argument("--seed", type=int, default=0, help="for the learner and the agents")
    learn.add_argument("--seeds", type=int, metavar="N", help="repeat the simulation N times")
    common.add_terms(learn)
    common.add_search(learn, gap=False)
    common.add_solver(learn)
    common.add_study(learn)
    paper = learn.add_argument_group("the paper's algorithms")
    paper.add_argument(
        "--algorithm",
        choices=list(_ALGORITHMS),
        default="posterior",
        help="the learner (default: posterior)",
    )
    paper.add_argument("--horizon", type=int, help="elimination: rounds in all (default: ROUNDS)")
    paper.add_argument("--grid", type=int, help="elimination: number of types")
    paper.add_argument("--radius", help="elimination: factor on the paper's radius")
    paper.add_argument("--eta", help="pac: loss allowed, in money")
    paper.add_argument("--delta", help="chance of failure")
    paper.add_argument("--beta", help="pac: bound on the types' density")
    paper.add_argument("--max-samples", type=int, help="pac: stop here (default: 1,000,000)")


def _learn(args: Namespace) -> int:
    watch = Watch(args.time_limit)
    problem = common.read_problem(args)
    kind, settings = _algorithm(args)
    _check_flags(args)
    if args.simulate is not None:
        _check_coverage(problem, settings["type_range"])
    if args.seeds is not None:
        seeds = range(args.seed, args.seed + args.seeds)
        with common.study(args) as study:
            result = oc.replicate(problem, args.simulate, seeds, learner=kind, **study, **settings)
        common.show(args, result)
        return 1 if result.errors else 0
    if args.state and Path(args.state).exists():
        learner = _resumed(args, kind, problem, settings)
    else:
        learner = kind(problem, seed=args.seed, **settings)
    if args.simulate is None:
        return advising.advise(args, learner, watch)
    return _simulate(args, learner, problem, watch)


def _algorithm(args: Namespace) -> tuple[Any, dict[str, Any]]:
    """Return the learner's class and its keywords, by which checkpoints also know it."""
    name, needed, optional = _ALGORITHMS[args.algorithm]
    flags = sorted({flag for one in _ALGORITHMS.values() for flag in one.needed + one.optional})
    given = common.pick(args, *flags)
    if "horizon" in needed and args.simulate:
        given.setdefault("horizon", args.simulate)
    for flag in flags:
        option = f"--{flag.replace('_', '-')}"
        if flag in needed and flag not in given:
            raise oc.InputError(f"{option}: {args.algorithm} needs it. Add it.")
        if flag in given and flag not in needed + optional:
            raise oc.InputError(f"{option}: {args.algorithm} does not take it. Leave it out.")
    shared = {"type_range": args.type_range or (0, 1), "max_payment": args.max_payment}
    return getattr(oc, name), given | shared | common.pick(args, "min_payment") | common.solver(
        args
    )


def _check_flags(args: Namespace) -> None:
    """Refuse, before any long work, flags that would fail or be ignored."""
    simulating = args.simulate is not None
    by_the_paper = args.algorithm != "posterior"
    if not simulating and args.type_range is None:
        raise oc.InputError("--type-range: is needed. Give the lowest and highest cost of effort.")
    if args.seeds is not None and (not simulating or args.state or args.plot or args.time_limit):
        raise oc.InputError(
            "--seeds: repeats a simulation. Give --simulate, "
            "and no --state, --plot or --time-limit."
        )
    describing = (args.trust_log, args.log_sheet, args.log_count_column, args.log_outcome_column)
    if not args.log and any(describing):
        raise oc.InputError("--log: is missing, though other flags describe it. Give the log.")
    if by_the_paper and args.time_limit and not simulating:
        raise oc.InputError(f"--time-limit: {args.algorithm} takes it only with --simulate.")
    if by_the_paper and args.plot:
        raise oc.InputError(f"--plot: {args.algorithm} learns no distribution. Leave it out.")
    if args.plot:
        advising.check_plot(args.plot)


def _check_coverage(problem: "oc.Problem", type_range: Any) -> None:
    low, high = (numeric.exact(end, "--type-range") for end in type_range)
    inside = problem.types.mass_below(high, True) - problem.types.mass_below(low, False)
    if inside < _COVERED:
        raise oc.InputError(
            f"--type-range: types lie outside {float(low):g} to {float(high):g}. Widen it."
        )


def _resumed(args: Namespace, kind: Any, problem: "oc.Problem", settings: dict[str, Any]) -> Any:
    """Load the state, and make sure that it is for this problem and these settings."""
    learner = kind.load(args.state, **common.solver(args))
    saved = learner.to_dict()
    if problem.trials and saved["version"] == 1:
        warn(
            f"{args.state}: takes the probabilities as exact, and goes on so. To learn them from "
            "their trials, give the whole log and a new state file."
        )
        problem = problem.replace(trials=None)
    # The default candidates come from the solver, and need not be the same on every machine.
    if saved["settings"].get("candidates"):
        settings = settings | {"candidates": saved["settings"]["candidates"]}
    asked = kind(problem, seed=args.seed, **settings).to_dict()
    if any(saved[key] != asked[key] for key in ("problem", "settings")):
        raise oc.InputError(
            f"{args.state}: was saved with another problem or other settings. "
            "Use the same ones, or a new state file."
        )
    return learner


def _simulate(args: Namespace, learner: Any, problem: "oc.Problem", watch: Watch) -> int:
    is_live = bool(args.state) and Path(args.state).exists() and not learner.simulated
    if is_live:
        warn(f"{args.state}: is a live state, so the simulation starts from it but is not saved.")
    with common.status_line() as write:
        run = oc.simulate(
            learner,
            problem,
            args.simulate,
            args.seed,
            time_limit=watch.remaining,
            progress=lambda played, total: write(f"round {played:,} of {total:,}"),
            **common.solver(args),
        )
    if args.state and not is_live:
        run.learner.save(args.state)
    if args.plot:
        advising.plot(args.plot, run.learner.estimate(time_limit=watch.remaining), problem.types)
    common.show(args, run)
    return _INTERRUPTED if run.interrupted else 0
