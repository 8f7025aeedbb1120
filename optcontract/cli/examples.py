"""The example that ends each command's help. A test runs them all, in a clone."""

import textwrap
from argparse import ArgumentParser, RawDescriptionHelpFormatter

#: For each command, what the example does and its arguments.
EXAMPLES = {
    "show": ("see how a table is read", "models/labelling.csv --types models/labelling_rates.csv"),
    "solve": (
        "pay at least 25, and at most 400",
        "models/translation.json --min-payment 25 --max-payment 400",
    ),
    "evaluate": (
        "try a payment for each of three outcomes",
        "models/translation.json --payments 0 200 400",
    ),
    "export": ("write the model for another solver", "models/translation.json -o translation.lp"),
    "hedge": (
        "allow for having seen only 100 jobs of each action",
        "models/code_review.json --trials 100 --step 10",
    ),
    "assess": (
        "allow for costs that may be 10% off",
        "models/translation.json --payments 0 0 600 --cost-error 0.1",
    ),
    "compare": ("compare the shapes under a cap", "models/translation.json --max-payment 500"),
    "round": ("put the best contract on multiples of 25", "models/translation.json --step 25"),
    "induce": (
        "get full translations from agents who cost 35 an hour",
        "models/translation.json --action 'full translation' --type 35",
    ),
    "menu": (
        "see whether a choice of contracts earns more than one does",
        "models/translation.json",
    ),
    "report": (
        "show what the best contract gains over today's payments",
        "models/translation.json --current 0 200 400 --currency EUR",
    ),
    "ptas": (
        "lose at most 0.4 of the largest expected reward",
        "models/bug_bounty.json --epsilon 0.4",
    ),
    "verify": ("check the guarantee at two accuracies", "models/bug_bounty.json --epsilon 0.8 0.4"),
    "reduce": ("check the instance in the paper's figure", "models/set_cover.json"),
    "validate": (
        "check the systems of two sets over two elements",
        "--elements 2 --sets 2 --workers 1",
    ),
    "learn": (
        "try the learner on 10 agents who cost 20 to 120 an hour",
        "models/bug_bounty.json --simulate 10 --type-range 20 120",
    ),
    "sweep": (
        "see what each cap on payments costs",
        "models/translation.json --parameter max_payment --values 300 600 --workers 1",
    ),
}


def add_example(name: str, parser: ArgumentParser) -> None:
    """End a command's help with its example, on a line that is never wrapped."""
    if name not in EXAMPLES:
        return
    purpose, arguments = EXAMPLES[name]
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.description = textwrap.fill(parser.description or "")
    parser.epilog = f"example, to {purpose}:\n  optcontract {name} {arguments}"
