"""Photographs: what is taken as one, and where its pixels lie on the glass."""

import io
from dataclasses import replace

import numpy as np
import pytest
from builders import pane
from PIL import Image

from fem_defrost import InputError, prepare
from fem_defrost.app import photographs
from fem_defrost.app.glass import Glass, glass_data
from fem_defrost.app.photographs import Photograph, read_photograph, time_of, traced_lines
from fem_defrost.geometry.bending import Bend
from fem_defrost.report.figures.flat_views import pane_view

OUTLINE = [[-0.75, 0], [0.75, 0], [0.58, 0.85], [-0.58, 0.85]]
LINE = np.array([[-0.5, 0.15], [-0.2, 0.4], [0.1, 0.5], [0.45, 0.7]])
ASPECT = 4 / 3


def glass_of(bend):
    values = {"outline": OUTLINE, "radius_x": bend.radius_x, "rake": bend.rake}
    model = prepare(
        pane({f"geometry.{key}": value for key, value in values.items()} | {"numerics.size": 0.05})
    )
    surface = model.domain.surface
    return Glass(glass_data(surface, pane_view(model, surface), None))


def photographed(bend, camera, focal_length):
    """Take a picture with a level pinhole camera that looks at the middle of the glass."""
    ahead = bend.positions(np.array([[0, 0.4]]))[0] - camera
    ahead /= np.linalg.norm(ahead)
    right = np.cross(ahead, [0, 0, 1])
    right /= np.linalg.norm(right)
    axes = np.array([right, np.cross(ahead, right), ahead])

    def seen(flat):
        x, y, depth = axes @ (bend.positions(np.array(flat, dtype=float)) - camera).T
        return 0.5 + focal_length * np.column_stack([x, y * ASPECT]) / depth[:, None]

    is_from_outside = camera[0] < 0
    corners = seen(OUTLINE)[[1, 0, 3, 2] if is_from_outside else [0, 1, 2, 3]]
    return Photograph("a.jpg", None, ASPECT, "", "5 min", is_from_outside, corners, [seen(LINE)])


@pytest.mark.parametrize(
    ("radius", "camera", "focal_length", "within"),
    [
        (None, [-2, 0.8, 0.9], 1.3, 5e-4),
        (2.5, [-2, 0, 0.6], 1.0, 5e-4),
        (2.5, [-1.6, -0.9, 1.0], 0.75, 5e-4),
        (2.5, [1.6, -0.3, 0.2], 0.6, 5e-4),
        (2.5, [-1.2, 0, 2.3], 1.2, 0.01),  # Square on, the corners don't tell how far away the camera is.
    ],
)
def test_a_traced_line_is_found_on_the_glass_from_either_side(radius, camera, focal_length, within):
    """Within a cell of size h, the perspective is taken as linear. From a distance d that costs h² / 4d."""
    bend = Bend(radius, None, 55)
    (line,) = traced_lines(photographed(bend, np.array(camera), focal_length), glass_of(bend))
    assert np.linalg.norm(line - LINE, axis=1).max() < within


def test_what_would_give_wrong_lines_is_refused():
    bend = Bend(None, None, 55)
    glass = glass_of(bend)
    good = photographed(bend, np.array([-2, 0, 1]), 1)
    for changes, problem in (
        ({"is_from_outside": None}, "from the cabin or from outside"),
        ({"corners": good.corners[[1, 0, 2, 3]]}, "cross"),
        ({"lines": [[(0.5, 0.5), (0.01, 0.01)]]}, "leaves the glass"),
        ({"lines": [[(0.5, 0.5)]]}, "Nothing is traced"),
    ):
        with pytest.raises(InputError, match=problem):
            traced_lines(replace(good, **changes), glass)
    with pytest.raises(InputError, match="with its unit"):
        time_of(replace(good, time="10"))


def test_a_picture_is_turned_upright_and_written_anew_without_what_was_hidden_in_it(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6  # The camera was held on its side.
    content = io.BytesIO()
    Image.new("RGB", (40, 20)).save(content, "JPEG", exif=exif, comment="<script>")
    (tmp_path / "a.png").write_bytes(content.getvalue() + b"<script>")
    photograph = read_photograph(tmp_path / "a.png", tmp_path, "")
    assert photograph.aspect == 0.5 and b"<script>" not in photograph.file.read_bytes()


def test_too_many_pixels_and_what_is_no_picture_are_refused(tmp_path):
    Image.new("1", (10_000, photographs.MOST_PIXELS // 10_000 + 1)).save(tmp_path / "large.png")
    (tmp_path / "page.jpg").write_text("<svg xmlns='http://www.w3.org/2000/svg'/>")
    for name, problem in (("large.png", "more than 50 million pixels"), ("page.jpg", "is no picture")):
        with pytest.raises(InputError, match=problem):
            read_photograph(tmp_path / name, tmp_path, "")
