"""The `learn` command on a real log: taking it in, and saying what to offer next."""

import json
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import optcontract as oc
from optcontract import storage
from optcontract.cli import common
from optcontract.display import InFull, Record, cell, counted, text_table
from optcontract.errors import check_choice, import_extra, naming
from optcontract.stopping import Watch

_IMAGES = (".png", ".svg", ".pdf")


def advise(args: Namespace, learner: Any, watch: Watch) -> int:
    """Bring a learner up to date with the log, save it, and print the next and the best offer."""
    details: Record = {}
    with common.status_line() as write:
        if args.log:
            details = _take_log(args, learner, write)
        write(f"fitting {learner.rounds:,} rounds")
        if isinstance(learner, oc.Learner):
            offer = learner.ask(time_limit=watch.remaining / 3)
            estimate = learner.estimate(
                time_limit=watch.remaining,
                progress=lambda done, total: write(f"draw {done} of {total}"),
            )
            best = estimate.payments
            details |= estimate.to_dict() | {"rounds_left": learner.rounds_left}
        else:
            offer = learner.ask()
            best = learner.recommend()
            if isinstance(learner, oc.PacLearner):
                details |= learner.result().to_dict()
    if args.state:
        learner.save(args.state)
    if args.plot:
        plot(args.plot, estimate)
    if args.json:
        details.pop("payments", None)
        print(json.dumps(details | {"rounds": learner.rounds, "next": offer, "best": best}))
        return 0
    rows = [
        {"outcome": outcome, "offer_next": InFull(now), "best_so_far": InFull(so_far)}
        for outcome, now, so_far in zip(learner.problem.outcomes, offer, best, strict=True)
    ]
    print(f"{_in_words(learner, details)}\n\n{text_table(rows)}")
    return 0


def _take_log(args: Namespace, learner: Any, write: Callable[[str], None]) -> Record:
    """Make the log the learner's history. Return the open offers and the corrected rounds."""
    if learner.simulated:
        raise oc.InputError(
            f"{args.state}: holds simulated rounds. Give the log its own state file."
        )
    log, _ = common.read_log(args, learner.problem)
    write(f"taking in {len(log.observations):,} rows")
    before = learner.rounds
    with naming("standard input" if args.log == "-" else args.log):
        withdrawn = learner.catch_up(log.observations)
        # A correction changes a few rounds. A log of only the latest rows would lose the rest.
        shorter = learner.rounds + log.open_offers < before
        if (shorter or withdrawn > max(before / 2, 1)) and not args.trust_log:
            raise oc.InputError(
                f"lacks {counted(withdrawn, 'round')} that the state has seen. Give the whole log, "
                "or add --trust-log if they were removed on purpose."
            )
    return {"open_offers": log.open_offers, "corrected": withdrawn}


def _in_words(learner: Any, details: Record) -> str:
    sentences = [
        f"{'Simulated rounds' if learner.simulated else 'Rounds'} seen: {learner.rounds:,}."
    ]
    if details.get("open_offers"):
        sentences.append(f"Offers still open: {details['open_offers']:,}.")
    if details.get("corrected"):
        sentences.append(f"Rounds corrected: {details['corrected']:,}.")
    if not isinstance(learner, oc.Learner):
        sentences.append(f"{len(learner.active)} candidates remain.")
        if "certified" in details:
            sentences.append(
                "The best is certified." if details["certified"] else "None is certified."
            )
        return " ".join(sentences)
    if details["fit"]["passed"]:
        low, high = map(cell, details["value_interval"])
        sentences.append(
            f"The best is worth about {cell(details['value'])} (90%: {low} to {high})."
        )
        verdict = "The outcomes fit the model."
    else:
        verdict = "The outcomes contradict the model, so these offers may be poor."
    keep = f"Make the next offer up to {counted(learner.rounds_left, 'time')}."
    return f"{' '.join(sentences)}\n{verdict} {keep}"


def check_plot(path: str) -> None:
    """Refuse a picture that could not be drawn."""
    check_choice(Path(path).suffix.lower(), "--plot", _IMAGES)
    import_extra("matplotlib.figure", "plot")


def plot(path: str, estimate: "oc.Estimate", truth: Any = None) -> None:
    """Write a picture of the learned distribution, atomically."""
    figure = import_extra("matplotlib.figure", "plot").Figure(layout="constrained")
    oc.plot_types(estimate, figure.subplots(), truth=truth)
    with storage.atomic(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=160)
