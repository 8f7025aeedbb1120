import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import pytest

import optcontract as oc
from optcontract import errors, numeric

NAME = "é\x1b[2J\r\n\x9b\u202e"
SHOWN = r"é\x1b[2J\r\n\x9b\u202e"
PROBLEM = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12])


@pytest.mark.parametrize(
    "kind",
    [oc.InputError, oc.InfeasibleError, oc.SolverError, oc.MissingExtraError, oc.ContractWarning],
)
def test_no_message_holds_a_control_character(kind):
    assert str(kind(NAME)) == str(pickle.loads(pickle.dumps(kind(NAME)))) == SHOWN


def test_names_are_escaped_in_real_errors_and_warnings():
    with pytest.raises(oc.InputError) as raised, errors.naming(NAME):
        oc.evaluate(PROBLEM.replace(outcomes=[NAME, "b"]), {"zzzzzz": 1})
    assert str(raised.value).count(SHOWN) == 2
    with pytest.warns(oc.ContractWarning) as caught:
        errors.warn(NAME)
    assert str(caught[0].message) == SHOWN


@pytest.mark.parametrize(
    "huge",
    ["1e400", "-1e400", float("inf"), Decimal("1e400"), 10**400, Fraction(10**5000, 3)],
    ids=range(6),
)
def test_huge_numbers_are_input_errors(huge):
    changes = [
        {"probabilities": [[huge, 0], [0, 1]]},
        {"rewards": [0, huge]},
        {"costs": [0, huge]},
        {"costs": huge},
        {"trials": huge},
        {"outside_option": huge},
        {"utility": {"kind": "log", "wealth": huge}},
        {"types": [huge]},
        {"types": {huge: 1}},
        {"types": {1: huge}},
        {"types": [1.0] * 3000 + [huge]},
        {"types": {"values": [1], "weights": [huge]}},
        {"types": {"edges": [0, huge], "weights": [1]}},
        {"types": {"distribution": "expon", "scale": huge}},
        {"types": lambda _: huge},
    ]
    for change in changes:
        with pytest.raises(oc.InputError):
            PROBLEM.replace(**change)
    with pytest.raises(oc.InputError):
        oc.evaluate(PROBLEM, [0, huge])


def test_a_number_beyond_floats_can_be_written_and_compared():
    huge = Fraction(10**400)
    assert numeric.to_json(huge) == str(10**400)
    assert numeric.float_below(huge) == 1e300 < numeric.float_above(huge)


def in_another_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(function, *arguments).result()


def test_a_listener_hears_only_its_own_thread_and_block():
    heard = []
    with pytest.warns(oc.ContractWarning) as caught:
        with errors.warnings_to(heard.append):
            with errors.muted():
                errors.warn("inner")
            errors.warn(NAME)
            in_another_thread(errors.warn, "elsewhere")
        errors.warn("after")
    assert heard == [SHOWN]
    assert [str(each.message) for each in caught] == ["elsewhere", "after"]


def test_other_libraries_are_silenced_only_in_this_thread_and_block():
    with pytest.warns(Warning) as caught:
        with errors.foreign_warnings() as hidden:
            warnings.warn("theirs", RuntimeWarning, stacklevel=1)
            errors.warn("ours")
            in_another_thread(warnings.warn, "elsewhere")
        warnings.warn("after", RuntimeWarning, stacklevel=1)
    assert hidden == [RuntimeWarning]
    assert [str(each.message) for each in caught] == ["ours", "elsewhere", "after"]
