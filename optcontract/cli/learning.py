"""The `learn` command."""

import json
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

import optcontract as oc
from optcontract import numeric
from optcontract.cli import common
from optcontract.display import InFull, cell, text_table
from optcontract.errors import naming

#: Each algorithm's class, the flags that it needs, and those that it also takes.
_ALGORITHMS = {
    "posterior": ("Learner", (), ("shape", "min_payment")),
    "elimination": ("PhasedElimination", ("horizon",), ("grid", "radius", "delta", "min_payment")),
    "pac": ("PacLearner", ("eta", "delta", "beta"), ("max_samples", "min_payment")),
}


def register(commands: Any) -> None:
    learn = common.add_command(commands, "learn", "learn the contract from outcomes", _learn)
    common.add_problem(learn)
    source = learn.add_mutually_exclusive_group()
    source.add_argument("--log", metavar="TABLE", help="all offers and outcomes so far")
    source.add_argument(
        "--simulate", type=int, metavar="ROUNDS", help="draw agents from FILE's types"
    )
    learn.add_argument(
        "--type-range",
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="where all types lie (default when simulating: 0 1)",
    )
    learn.add_argument("--state", metavar="JSON", help="resume from this file, and save to it")
    learn.add_argument("--seed", type=int, default=0)
    learn.add_argument("--seeds", type=int, metavar="N", help="repeat the simulation N times")
    common.add_terms(learn)
    common.add_study(learn)
    paper = learn.add_argument_group("the paper's algorithms")
    paper.add_argument("--algorithm", choices=list(_ALGORITHMS), default="posterior")
    paper.add_argument("--horizon", type=int, help="elimination: rounds in all (default: ROUNDS)")
    paper.add_argument("--grid", type=int, help="elimination: number of types")
    paper.add_argument("--radius", help="elimination: factor on the paper's radius")
    paper.add_argument("--eta", help="pac: loss allowed, in money")
    paper.add_argument("--delta", help="chance of failure")
    paper.add_argument("--beta", help="pac: bound on the types' density")
    paper.add_argument("--max-samples", type=int, help="pac: stop here (default: 1,000,000)")


def _learn(args: Namespace) -> int:
    problem = common.read_problem(args)
    kind, settings = _algorithm(args)
    common.check_output(args.state, args.file, args.log, args.types)
    if args.simulate is None and args.type_range is None:
        raise oc.InputError("--type-range: is needed. Give the lowest and highest cost of effort.")
    if args.simulate is not None:
        low, high = (float(numeric.exact(end, "--type-range")) for end in settings["type_range"])
        if problem.types.cdf(high) - problem.types.cdf(low * (1 - 1e-9) - 1e-300) < 0.99:
            raise oc.InputError(f"--type-range: types lie outside {low:g} to {high:g}. Widen it.")
    if args.seeds is not None:
        if args.simulate is None or args.state:
            raise oc.InputError("--seeds: repeats a simulation. Give --simulate, and no --state.")
        seeds = range(args.seed, args.seed + args.seeds)
        with common.study(args) as study:
            result = oc.replicate(problem, args.simulate, seeds, learner=kind, **study, **settings)
        return common.show(args, result) or int(bool(result.errors))
    learner = _resumed(args.state, kind(problem, seed=args.seed, **settings))
    if args.simulate is None:
        return _advise(args, learner)
    with common.status_line() as write:
        run = oc.simulate(
            learner,
            problem,
            args.simulate,
            args.seed,
            progress=lambda n, of: write(f"round {n:,} of {of:,}"),
        )
    if args.state:
        run.learner.save(args.state)
    common.show(args, run)
    return 130 if run.interrupted else 0


def _algorithm(args: Namespace) -> tuple[Any, dict[str, Any]]:
    name, needed, optional = _ALGORITHMS[args.algorithm]
    flags = {flag for _, *groups in _ALGORITHMS.values() for group in groups for flag in group}
    given = common.pick(args, *sorted(flags))
    if "horizon" in needed and args.simulate:
        given.setdefault("horizon", args.simulate)
    for flag in sorted(flags):
        if (flag in given) != (flag in needed) and flag not in optional:
            cure = "Leave it out" if flag in given else "Add it"
            verb = "does not take" if flag in given else "needs"
            raise oc.InputError(f"--{flag.replace('_', '-')}: {args.algorithm} {verb} it. {cure}.")
    common_settings = {"type_range": args.type_range or (0, 1), "max_payment": args.max_payment}
    return getattr(oc, name), given | common_settings


def _resumed(state: str | None, fresh: Any) -> Any:
    if state is None or not Path(state).exists():
        return fresh
    learner = type(fresh).load(state)
    saved, asked = learner.to_dict(), fresh.to_dict()
    if any(saved[key] != asked[key] for key in ("problem", "settings")):
        raise oc.InputError(
            f"{state}: was saved with another problem or other settings. "
            "Use the same ones, or a new state file."
        )
    return learner


def _advise(args: Namespace, learner: Any) -> int:
    if args.log:
        _catch_up(learner, args.log, oc.read_log(args.log, learner.problem, decimal=args.decimal))
    offer, details = learner.ask(), {}
    if isinstance(learner, oc.Learner):
        estimate = learner.estimate()
        best, details = estimate.payments, estimate.to_dict()
        low, high = map(cell, estimate.value_interval)
        note = f"The best is worth about {cell(estimate.value)} (90%: {low} to {high})."
    else:
        best, note = learner.recommend(), f"{len(learner.active)} candidates remain."
        if isinstance(learner, oc.PacLearner):
            details = learner.result().to_dict()
            note += " The best is certified." if details["certified"] else " None is certified."
    if args.state:
        learner.save(args.state)
    if args.json:
        details.pop("payments", None)
        print(json.dumps(details | {"rounds": learner.rounds, "next": offer, "best": best}))
    else:
        columns = zip(learner.problem.outcomes, offer, best, strict=True)
        rows = [
            {"outcome": o, "offer_next": InFull(p), "best_so_far": InFull(q)} for o, p, q in columns
        ]
        print(f"Rounds seen: {learner.rounds:,}. {note}\n\n{text_table(rows)}")
    return 0


def _catch_up(learner: Any, path: str, log: list["oc.Observation"]) -> None:
    """Tell the learner the rows that it has not seen, so that none counts twice."""
    unmatched = Counter(learner.observations())
    for payments, outcome, times, row in log:
        known = min(unmatched[payments, outcome], times)
        unmatched[payments, outcome] -= known
        if times > known:
            with naming(f"{path}: row {row}"):
                learner.tell(payments, outcome, times - known)
    if unmatched.total():
        raise oc.InputError(
            f"{path}: lacks {unmatched.total():,} rounds that the state has seen. "
            "Give the whole log, or a new state file."
        )
