"""`geometry.centred` moves a drawing, with its layers, to the vehicle's centre line."""

import ezdxf
import numpy as np
import pytest
from builders import TRAPEZOID, pane

from fem_defrost import InputError, prepare

WINDOW = np.array([[-0.1, 0.1], [0.05, 0.1], [0.05, 0.2], [-0.1, 0.2]])


def test_a_drawing_far_from_its_origin_is_bent_about_its_middle_and_its_layers_follow(tmp_path):
    drawing = ezdxf.new(units=6)  # metres
    for layer, corners in (("GLASS", np.array(TRAPEZOID)), ("VIEW", WINDOW)):
        moved = corners + np.array([2.0, -0.7])
        drawing.modelspace().add_lwpolyline(moved.tolist(), close=True, dxfattribs={"layer": layer})
    file = str(tmp_path / "glass.dxf")
    drawing.saveas(file)
    zone = {"name": "view", "outline": {"file": file, "layer": "VIEW"}}
    values = {"geometry.outline": file, "geometry.centred": True, "geometry.radius_x": 1, "zones": [zone]}
    model = prepare(pane(values))

    sites = model.domain.surface.sites
    across = sites.positions[:, 1]
    assert (across.min(), across.max()) == pytest.approx((-np.sin(0.3), np.sin(0.3)))
    assert sites.coordinates[:, 1].min() == pytest.approx(0, abs=1e-12)
    corners = model.zones[0].patch.at_vertices(sites.coordinates[:, :2])
    assert [*corners.min(axis=0), *corners.max(axis=0)] == pytest.approx([-0.1, 0.1, 0.05, 0.2])


def test_only_a_drawing_can_be_centred():
    with pytest.raises(InputError, match='"centred" moves a DXF or SVG drawing'):
        pane({"geometry.centred": True})
