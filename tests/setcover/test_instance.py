import networkx as nx
import pytest

import optcontract as oc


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
