"""The commands for the paper's PTAS and its Set-Cover reduction."""

from argparse import Namespace
from typing import Any

import optcontract as oc
from optcontract import storage
from optcontract.cli import common


def register(commands: Any) -> None:
    """Add the commands `ptas`, `verify`, `reduce` and `validate`."""
    ptas = common.add_command(commands, "ptas", "run the paper's approximation scheme", _ptas)
    common.add_problem(ptas)
    accuracy = ptas.add_mutually_exclusive_group(required=True)
    accuracy.add_argument("--epsilon", metavar="E", help="loss, as a fraction of the scale")
    accuracy.add_argument("--buckets", type=int, metavar="K", help="in place of --epsilon")
    common.add_search(ptas, gap=False)
    common.add_solver(ptas)

    verify = common.add_command(commands, "verify", "check the PTAS against the optimum", _verify)
    common.add_problem(verify)
    verify.add_argument(
        "--epsilon", nargs="+", required=True, metavar="E", help="the accuracies to check"
    )
    verify.add_argument(
        "--rational", action="store_true", help="against the exact optimum (finitely many types)"
    )
    common.add_search(verify, gap=False)
    common.add_solver(verify)

    reduce = common.add_command(commands, "reduce", "verify the Set-Cover reduction", _reduce)
    reduce.add_argument("file", metavar="COVERFILE", help="a Set-Cover instance")
    reduce.add_argument(
        "--format", choices=["json", "steiner", "orlib", "pace"], help="default: detected"
    )
    reduce.add_argument("-o", "--output", metavar="FILE", help="also save the reduced problem")
    common.add_search(reduce, gap=False)
    common.add_solver(reduce)

    validate = common.add_command(commands, "validate", "verify it on many set systems", _validate)
    validate.add_argument(
        "--elements", type=int, required=True, metavar="N", help="the most elements"
    )
    validate.add_argument("--sets", type=int, required=True, metavar="M", help="the most sets")
    validate.add_argument(
        "--samples", type=int, help="random systems (default: all up to the size)"
    )
    validate.add_argument(
        "--up-to-relabelling",
        action="store_true",
        help="only one of the systems that differ by the elements' names",
    )
    validate.add_argument("--seed", type=int, default=0, help="for --samples")
    validate.add_argument("--folder", default=".", help="where counterexamples are saved")
    common.add_search(validate, gap=False)
    common.add_solver(validate)
    common.add_study(validate)


def _ptas(args: Namespace) -> int:
    problem = common.read_problem(args)
    return common.show(
        args, common.search(args, oc.ptas, problem, args.epsilon, buckets=args.buckets)
    )


def _verify(args: Namespace) -> int:
    problem = common.read_problem(args)
    result = common.search(args, oc.verify, problem, args.epsilon, rational=args.rational)
    return common.show(args, result) or int(not result.holds)


def _reduce(args: Namespace) -> int:
    reduction = oc.Reduction(oc.SetCover.load(args.file, args.format))
    if args.output:
        storage.check_suffix(args.output, "JSON")
        reduction.problem.save(args.output)
    result = common.search(args, oc.verify_reduction, reduction)
    return common.show(args, result) or int(not result.agree)


def _validate(args: Namespace) -> int:
    options = common.pick(args, "samples", "up_to_relabelling", "seed", "time_limit", "folder")
    options |= common.solver(args)
    with common.study(args) as study:
        result = oc.validate_reduction(args.elements, args.sets, **options, **study)
    return common.show(args, result) or int(not result.agree)
