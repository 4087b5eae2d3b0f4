import numpy as np
import pytest
from measurements import GLASS, glass

from fem_defrost.assembly.matrices import node_shares
from fem_defrost.inverse.fields.field_mesh import FieldMesh
from fem_defrost.inverse.replay import record, replay
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import KINDS, Block
from fem_defrost.mesh.refinement import finer_body
from fem_defrost.mesh.sites import Sites
from fem_defrost.model import prepare
from fem_defrost.model.rerun import rebuilt


@pytest.mark.parametrize("values", [{}, {"time.step": 7, "numerics.theta": 0.6}])
def test_a_replay_repeats_a_run_through_melting_and_a_jump(values):
    cabin = GLASS["cabin"] | {"htc": "where(t < 500, 70, 5)"}
    model = prepare(glass({"kind": "column"}, cabin=cabin).with_values(values))
    times = np.random.default_rng(0).uniform(0, 900, 500)
    nodes = np.zeros((len(times), 1), dtype=int)
    seen, steps = record(model, nodes, times)
    assert seen.min() < -10 < 5 < seen.max()
    assert replay(model, nodes, times, steps) == pytest.approx(seen, abs=1e-4)


@pytest.mark.parametrize(
    "kind",
    [kind for kind in KINDS.values() if kind.dimension and kind.order == 1],
    ids=lambda kind: kind.name,
)
def test_a_cell_is_cut_into_equal_children_that_keep_its_hand(kind):
    corners = np.pad(np.array(kind.reference, float), [(0, 0), (0, 3 - kind.dimension)])
    cells = (Block(kind, np.arange(kind.corners)[None]),)
    finer, spread = finer_body(Body(Sites(corners, corners), corners, {"cell": cells}, {}, ()))
    (children,) = finer.regions["cell"]
    places = finer.positions[children.nodes, : kind.dimension]
    jacobians = np.einsum("nck,ca->nka", places, kind.shape_slopes(kind.centre[None])[0])
    assert np.linalg.det(jacobians) == pytest.approx([0.5**kind.dimension] * 2**kind.dimension)
    moments = (node_shares(each, at) @ at for each, at in ((cells, corners), (finer.cells, finer.positions)))
    assert next(moments) == pytest.approx(next(moments))
    assert len(np.unique(spread @ corners, axis=0)) == len(finer)


def test_roughness_is_the_integral_of_curvature_and_slope_squared():
    x = np.linspace(0, 1, 400) ** 1.3
    sheet = FieldMesh(np.outer(x, [0.6, 0, 0.8]), np.column_stack([np.arange(399), np.arange(1, 400)]))
    exact = ((2 * np.pi) ** 4 + 16 * (2 * np.pi) ** 2) / 2
    assert sheet.roughness(np.sin(2 * np.pi * x)) == pytest.approx(exact, rel=1e-3)


def test_an_even_slope_on_a_bent_pane_has_no_curvature():
    outline = [[0, 0], [0.4, 0], [0.4, 0.3], [0, 0.3]]
    surface = prepare(glass({"kind": "pane", "outline": outline, "radius_x": 1}, 0.02)).domain.surface
    sheet = FieldMesh(surface.sites.positions, surface.simplices)
    # The slope is 5, so the term |∇u|² / L² alone gives 25 · 16.
    assert sheet.roughness(surface.sites.coordinates @ [3, 4, 0]) == pytest.approx(400, rel=1e-3)


def test_a_replay_lands_on_a_jump_that_has_moved():
    """Noted steps that passed over the jump would show no effect of a small move at all."""
    cabin = GLASS["cabin"] | {"htc": "where(t < switch, 70, 5)"}
    case = glass({"kind": "column"}, cabin=cabin, parameters={"switch": 150})
    times, nodes = np.array([160.0, 200, 400]), np.zeros((3, 1), dtype=int)
    model = prepare(case.with_values({"ice.melting_point": 100}))
    seen, steps = record(model, nodes, times)

    def moved(switch, **values):
        return rebuilt(model, model.case.with_values({"parameters.switch": switch, **values}))

    late, early = (record(moved(switch, **{"time.step": 0.1}), nodes, times)[0] for switch in (151, 149))
    slopes = (replay(moved(150.01), nodes, times, steps) - seen) / 0.01
    assert slopes == pytest.approx((late - early) / 2, rel=0.05)
    for switch in (40, 390):
        assert replay(moved(switch), nodes, times, steps) == pytest.approx(
            record(moved(switch), nodes, times)[0], abs=0.1
        )
