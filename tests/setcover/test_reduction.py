from fractions import Fraction
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import optcontract as oc
from optcontract.setcover.systems import random_system
from tests import oracles

FIGURE = [[1, 2], [2], [1, 3], [3]]


def test_the_papers_figure(tmp_path):
    reduction = oc.Reduction(oc.SetCover(FIGURE))
    assert reduction.gap == Fraction(1, 3**15 * 4) == reduction.value(1) - reduction.value(2)
    contract = reduction.to_contract([1, 2])
    assert oracles.exact_value(reduction.problem, contract) == reduction.value(2)
    assert reduction.to_cover(contract) == (1, 2)
    reduction.problem.save(tmp_path / "p.json")
    assert oc.load(tmp_path / "p.json") == reduction.problem
    with pytest.raises(oc.InputError, match="uncovered"):
        reduction.to_contract([0])


def test_the_optimum_of_a_tiny_instance_by_an_independent_oracle():
    reduction = oc.Reduction(oc.SetCover([[1, 2]]))
    assert oracles.best_vertex(reduction.problem) == reduction.value(1)


@pytest.mark.parametrize("seed", range(6))
def test_both_sides_agree(seed):
    system = random_system(7, 5, np.random.default_rng(seed))
    check = oc.verify_reduction(oc.SetCover(system))
    sizes = (
        k for k in range(6) for sets in combinations(system, k) if len(set().union(*sets)) == 7
    )
    assert check.agree and check.cover.size == len(check.decoded) == min(sizes)
    assert check.contract.value == check.contract.bound == check.predicted_value


def test_a_broken_construction_fails_verification():
    reduction = oc.Reduction(oc.SetCover(FIGURE))
    problem = reduction.problem
    # Without the fakes the cover's contract still earns ℓ(k). Only the other half can notice.
    kept = [a for a, name in enumerate(problem.actions) if not name.startswith("fake")]
    rows, rewards, costs = problem.exact
    reduction.problem = oc.Problem(
        [rows[a] for a in kept], rewards, [costs[a] for a in kept], problem.types
    )
    check = oc.verify_reduction(reduction)
    assert (check.cover_earns, check.none_earns_more, check.agree) == (True, False, False)


def test_running_out_of_time_proves_only_half(command, models):
    status, result, _ = command("reduce", models / "set_cover.json", "--time-limit", 0, "--json")
    assert (status, result["agree"]) == (1, False)
    assert result["claims"]["cover_earns"] is True and result["claims"]["none_earns_more"] is None


def test_graphs_and_labels():
    assert oc.smallest_cover(oc.SetCover.vertex_cover(nx.petersen_graph())).size == 6
    assert oc.smallest_cover(oc.SetCover.dominating_set(nx.petersen_graph())).size == 3
    instance = oc.SetCover({"north": {"x", (1, 2)}, "south": [0, "x"], "none": []})
    assert nx.is_bipartite(instance.graph) and instance.graph.number_of_edges() == 4
    assert "north, south" in str(oc.verify_reduction(instance))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1]],), "at least two"),
        (([[1]], [1, 2]), "no set covers 2"),
        (([[1, 3]], [1, 2]), "not in elements"),
    ],
)
def test_bad_instances(arguments, message):
    with pytest.raises(oc.InputError, match=message):
        oc.SetCover(*arguments)


@pytest.mark.parametrize(
    "text",
    [
        "4 3\n1 2 3\n2 3 4\n1 3 4\n",
        "3 4 1 1\n1 1 3 1 2 3\n3 2 3\n4 3 1 3 4",
        "c a comment\r\np hs 4 3\r\n1 2 3\r\nc another\r\n2 3 4\r\n1 3 4",
        '{"sets": [[1, 3], [1, 2], [1, 2, 3], [2, 3]]}',
    ],
)
def test_every_format_is_detected(tmp_path, text):
    (tmp_path / "cover").write_text(text)
    assert oc.SetCover.load(tmp_path / "cover").sets == ((1, 3), (1, 2), (1, 2, 3), (2, 3))


def test_costs_warn_and_damage_is_located(tmp_path):
    path = tmp_path / "cover"
    path.write_text("2 2\n5 7\n1 1\n1 2\n")
    with pytest.warns(oc.ContractWarning, match="costs are ignored"):
        assert oc.SetCover.load(path).sets == ((1,), (2,))
    path.write_text("p hs 2 2\n1\n3\n")
    with pytest.raises(oc.InputError, match="line 3"):
        oc.SetCover.load(path)


def test_validation_covers_every_small_system(command):
    status, result, _ = command("validate", "--elements", 3, "--sets", 2, "--workers", 1, "--json")
    assert (status, result["agree"], [row["agree"] for row in result["sizes"]]) == (
        0,
        True,
        [1, 3, 1, 12],
    )


def test_a_counterexample_is_saved_and_reported(tmp_path, monkeypatch):
    from concurrent.futures import ThreadPoolExecutor

    monkeypatch.setattr(oc.Reduction, "value", lambda self, size: Fraction(size))
    with ThreadPoolExecutor(1) as pool:
        result = oc.validate_reduction(3, 3, samples=2, seed=1, folder=tmp_path, executor=pool)
    assert not result.agree and "counterexample-" in str(result)
    saved = [oc.SetCover.load(run["file"]).sets for run in result.runs]
    assert saved == [instance.sets for instance in result.counterexamples] and len(saved) == 2
