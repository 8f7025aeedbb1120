"""No route ignores an outside option or a utility: it answers differently, or it refuses."""

import pytest

import optcontract as oc

PLAIN = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 3], [0.5, 1])
CHANGES = {"outside_option": {"outside_option": 9}, "utility": {"utility": "sqrt"}}
CAP = {"type_range": (0.4, 1.1), "max_payment": 60}


def exported(problem, folder):
    oc.export(problem, folder / "model.lp")
    return (folder / "model.lp").read_text()


ROUTES = {
    "evaluate": lambda p, _: oc.evaluate(p, [0, 7]).value,
    "solve": lambda p, _: oc.solve(p).value,
    "textbook": lambda p, _: oc.solve(p, formulation="textbook").value,
    "rational": lambda p, _: oc.solve(p, rational=True).value,
    "compare_shapes": lambda p, _: oc.compare_shapes(p).solutions["linear"].value,
    "round_payments": lambda p, _: oc.round_payments(p, [0, 7.1], 1).value,
    "induce": lambda p, _: oc.induce(p, 1, type=1).expected_pay,
    "solve_model": lambda p, _: oc.solve_model(oc.build_model(p)).value,
    "export": exported,
    "menu": lambda p, _: oc.menu(p).value,
    "lottery": lambda p, _: oc.menu(p, randomized=True).value,
    "evaluate_menu": lambda p, _: oc.evaluate_menu(p, [[0, 7]]).value,
    "ptas": lambda p, _: oc.ptas(p, 0.05).value,
    "bucket": lambda p, _: oc.solve(oc.bucket(p, 4)).value,
    "assess": lambda p, _: oc.assess(p.replace(trials=500), [0, 7]).value,
    "hedge": lambda p, _: oc.hedge(p.replace(trials=500)).value,
    "report": lambda p, folder: oc.report(p, folder / "page.html").value,
    "Learner": lambda p, _: oc.Learner(p, **CAP).recommend(),
    "candidates": lambda p, _: oc.candidate_contracts(p, count=2, **CAP),
    "vertices": lambda p, _: oc.vertex_contracts(p, [1], 60),
    "elimination": lambda p, _: list(
        oc.PhasedElimination(p, horizon=9, candidates=[(0, 7)], **CAP).utilities([0, 7])
    ),
}


@pytest.mark.filterwarnings("ignore::optcontract.ContractWarning")
@pytest.mark.parametrize("route", ROUTES)
def test_a_field_changes_the_answer_or_is_refused_by_name(route, tmp_path):
    plain = ROUTES[route](PLAIN, tmp_path)
    assert ROUTES[route](PLAIN.replace(**CHANGES["outside_option"]), tmp_path) != plain
    try:
        assert ROUTES[route](PLAIN.replace(**CHANGES["utility"]), tmp_path) != plain
    except oc.InputError as error:
        assert "utility" in str(error) or "risk" in str(error)
        assert route not in ("evaluate", "solve", "induce", "round_payments", "hedge", "report")
