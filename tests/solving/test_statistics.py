import logging

import highspy
import pytest
from scipy import stats

import optcontract as oc


@pytest.mark.parametrize(
    ("change", "keywords", "algorithm"),
    [
        ({}, {}, "ladder"),
        ({}, {"shape": "linear"}, "single_bonus"),
        ({}, {"rational": True}, "exact"),
        ({}, {"solver": "scip"}, "ladder_milp"),
        ({}, {"formulation": "textbook"}, "assignment_milp"),
        ({"costs": [0, 1e6, 1e7], "types": stats.uniform(1, 1)}, {}, "first_best"),
        ({"utility": "sqrt", "costs": [0, 0.1, 0.3]}, {}, "risk_averse"),
        ({"utility": "sqrt", "costs": [0, 0.1, 0.3], "types": [20]}, {}, "grossman_hart"),
    ],
)
def test_it_names_the_algorithm_that_ran(translation, change, keywords, algorithm):
    solution = oc.solve(translation.replace(**change), **keywords)
    assert solution.statistics.algorithm == algorithm
    assert solution.method in ("ladder", "textbook", "rational")


def test_it_counts_every_linear_program(translation, monkeypatch):
    runs = []
    run = highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: runs.append(1) or run(highs))
    work = oc.solve(translation.replace(types=stats.uniform(20, 40))).statistics
    assert work.linear_programs == len(runs) and 1 < work.nodes <= len(runs)


def test_a_file_is_written_as_before(translation, tmp_path):
    solution = oc.solve(translation)
    solution.save(tmp_path / "best.json")
    loaded = oc.Solution.load(tmp_path / "best.json")
    assert "statistics" not in solution.to_dict()
    assert loaded == solution and loaded.statistics is None


def test_the_search_is_logged_only_on_request(translation, caplog, capsys):
    oc.solve(translation)
    assert not caplog.records and capsys.readouterr() == ("", "")
    with caplog.at_level(logging.INFO, logger="optcontract"):
        oc.solve(translation)
    assert "algorithm ladder" in caplog.messages[0]
    assert "optimal" in caplog.messages[-1] and "value 416 " in caplog.messages[-1]


def test_the_command_logs_with_verbose(command, models):
    _, quiet, silence = command("solve", models / "translation.json")
    _, out, log = command("solve", models / "translation.json", "--verbose")
    assert out == quiet and not silence and "algorithm ladder" in log and "nodes" in log


def test_a_long_search_with_no_limit_says_once_where_it_stands(translation, monkeypatch):
    monkeypatch.setattr("optcontract.stopping._WARN_SECONDS", 0)
    with pytest.warns(oc.ContractWarning, match=r"value \d.*bound \d.*time_limit") as said:
        assert oc.solve(translation).status == "optimal"
    assert len(said) == 1
    assert oc.solve(translation, time_limit=float("inf")).status == "optimal"
