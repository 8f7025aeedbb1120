import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from optcontract.formulations.cells import Cells
from optcontract.search.partition import Segments
from tests.families import synthetic

TYPES = [stats.beta(0.5, 3), oc.Mixture([stats.expon(), [0.3]], [0.6, 0.4]), 40, 900]


def covered(types, monkeypatch, two_sided=True):
    monkeypatch.setattr("optcontract.search.partition._FIRST_SEGMENTS", 12)
    cells = Cells.of(synthetic("noisy", 2, 2, types, 0).types, 1e-2)
    return Segments.of(cells, 3, len(cells) - 2, two_sided)


def assert_vertices_hold_cells(segments):
    cells, rng = segments.cells, np.random.default_rng(0)
    hulls = segments.vertices.T.reshape(len(segments), segments.kinds, 4)
    assert np.all(hulls[..., 3] == 1)
    for i, hull in enumerate(hulls[..., :3]):
        inside = slice(*segments.edges[i : i + 2])
        ends = [
            (s[inside], m[inside])
            for s in (cells.low, cells.high)
            for m in (cells.below, cells.above)
        ]
        points = np.vstack([np.c_[s, m, s * m] for s, m in ends])
        # Some directions see only how far a point is off the strip, or off the product.
        slope = np.ptp(points[:, 1]) / (np.ptp(points[:, 0]) or 1)
        middle = points.mean(axis=0)
        aims = np.c_[rng.normal(size=(3, 20)), [-slope, 1, 0], [-middle[1], -middle[0], 1]]
        aims = np.c_[aims, -aims]
        if not segments.two_sided:
            aims = aims[:, aims[2] <= 0]
        assert np.all((points @ aims).max(axis=0) <= (hull @ aims).max(axis=0) + 1e-12)
        # Only a single cell holds types that differ twofold.
        assert len(points) == 4 or points[:, 0].max() <= 2 * points[:, 0].min()


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("types", TYPES)
def test_a_segments_vertices_hold_its_cells(types, two_sided, monkeypatch):
    segments = covered(types, monkeypatch, two_sided)
    assert segments.edges[[0, -1]].tolist() == [3, len(segments.cells) - 2]
    assert_vertices_hold_cells(segments)


@pytest.mark.parametrize("types", TYPES)
def test_refining_tightens_the_vertices_and_moves_no_place(types, monkeypatch):
    first = finer = covered(types, monkeypatch)
    place = first.places[np.argmax(np.diff(first.edges))] + 1.5
    for _ in range(4):
        finer = finer.refined(finer.holding(np.array([place])), lightest=1e-9) or finer
    assert_vertices_hold_cells(finer)
    same = finer.holding(first.places[:-1])
    assert np.array_equal(finer.places[same], first.places[:-1])
    assert np.array_equal(finer.cells.low[finer.edges[same]], first.cells.low[first.edges[:-1]])
    before, after = (sum(some.looseness(some.holding(place))) for some in (first, finer))
    assert after < before / 30


def test_refining_ends_at_single_types_and_at_the_lightest_cells(monkeypatch):
    for types, lightest in ((40, 0.0), (stats.uniform(), 0.01)):
        segments = covered(types, monkeypatch)
        count = len(segments.cells)
        while finer := segments.refined(np.arange(len(segments)), lightest):
            segments = finer
        assert segments.edges.tolist() == list(range(3, count - 1))


@pytest.mark.parametrize("types", TYPES)
def test_a_segment_that_is_cut_off_keeps_the_points_before_the_cut(types, monkeypatch):
    segments = covered(types, monkeypatch)
    cells, rng = segments.cells, np.random.default_rng(0)
    for limit in rng.choice(cells.high[4:-3], 20) * 0.999:
        (i,) = segments.first_past(np.array([limit]))
        inside = np.arange(*segments.edges[i : i + 2])
        assert cells.high[inside[0] - 1] <= limit < cells.high[inside[-1]]
        hull = segments.cut_off(8 * i + np.arange(8), np.full(8, limit))[:3].T
        switches = np.minimum(cells.high[inside], limit)
        points = np.c_[switches, cells.below[inside], switches * cells.below[inside]]
        # The last direction sees only how far a point is below the product.
        aims = np.c_[rng.normal(size=(3, 20)), [points[-1, 1], limit, -1]]
        assert np.all((points @ aims).max(axis=0) <= (hull @ aims).max(axis=0) + 1e-12)
        assert hull[:, 0].max() == limit


def test_a_strip_is_the_thinnest():
    cells = Cells.of(oc.Discrete([1, 2, 4, 8], [0.25] * 4), 0)
    (strip,) = cells.strips(np.array([1]), np.array([4]))
    # The stairs run from (1, 1/4) to (8, 3/4), and are furthest above their diagonal at (4, 3/4).
    assert strip == pytest.approx(
        [1, 8, 1 / 4 - 1 / 14, 3 / 4 - 1 / 14, 1 / 4 + 2 / 7, 3 / 4 + 2 / 7, 7 / 8]
    )
