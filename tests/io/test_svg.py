"""Outlines from SVG files, against exact areas."""

import math

import pytest
import shapely
from drawing_files import exactly, read

from fem_defrost.errors import InputError

PAGE = 'width="1200mm" height="80cm" viewBox="0 0 600 400"'  # 2 mm to a unit
GLASS = '<path d="M50 50H550V350H50z" fill="none" stroke="black"/>'
SPOT = 'x="100" y="100" width="50" height="50"'


@pytest.fixture
def svg(tmp_path):
    def write(body, page=PAGE):
        path = tmp_path / "pane.svg"
        path.write_text(f'<?xml version="1.0"?>\n<svg xmlns="http://www.w3.org/2000/svg" {page}>{body}</svg>')
        return path

    return write


def test_svg_y_runs_up_from_the_foot_of_the_page_in_real_units(svg):
    pane, warnings = read(svg('<polygon points="0,400 500,400 100,100"/>'))
    assert shapely.hausdorff_distance(pane, shapely.Polygon([(0, 0), (1, 0), (0.2, 0.6)])) < 1e-9
    assert not warnings


def test_svg_x_keeps_its_own_origin(svg):
    page = 'width="1m" height="0.6m" viewBox="-500 -600 1000 600"'
    pane, _ = read(svg('<path d="M-500 0H500V-600H-500z"/>', page))
    assert pane.bounds == pytest.approx((-0.5, 0, 0.5, 0.6))


def test_svg_curves_transforms_and_copies(svg):
    body = (
        '<rect width="100%" height="100%" fill="white"/>'
        '<defs><circle id="dot" r="10"/></defs><symbol id="tab"><rect width="10" height="10"/></symbol>'
        '<clipPath id="clip"><rect width="900" height="900"/></clipPath>'
        '<g transform="translate(50 200) scale(2)"><path d="M0 0Q100 -150 200 0A100 50 0 0 1 0 0z"/></g>'
        '<use href="#dot" x="250" y="200"/><use href="#tab" x="300" y="200"/>'
        '<circle r="900" style="display:none"/><text>windshield</text>'
    )
    pane, warnings = read(svg(body))
    assert pane.area == exactly(
        (2 / 3 * 400 * 150 + math.pi * 200 * 100 / 2 - math.pi * 100 - 100) * 0.002**2
    )
    assert not warnings


def test_svg_parts_are_ids(svg):
    path = svg(
        '<rect width="590" height="390"/><g id="glass"><rect x="9" y="9" width="500" height="300"/></g>'
    )
    assert read(path, ("glass",))[0].area == exactly(0.6)


def test_a_page_with_no_real_size_is_in_pixels_until_the_case_says(svg):
    path = svg('<rect width="960" height="480"/>', 'viewBox="0 0 1000 500"')
    pane, [warning] = read(path)
    assert pane.area == exactly(50 * 0.0254**2) and "no real size" in warning
    pane, warnings = read(path, unit=1e-3)
    assert pane.area == exactly(0.96 * 0.48) and not warnings


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('<path d="M0 400H500V100H0V380" fill="none" stroke="red"/>', r"open.*\(0, 0\), 20 from"),
        ('<path d="M0 400H500V100', "cut off"),
        ('<path d="M0 400H500V100L7z"/>', "garbled"),
        ('<g id="a"><use href="#a"/></g>', "more than 100,000 elements"),
    ],
)
def test_bad_svg_files_are_refused(svg, body, cause):
    with pytest.raises(InputError, match=cause):
        read(svg(body))


def test_a_shaped_clip_path_is_warned_of(svg):
    assert "not applied" in read(svg(f'<clipPath id="a"><circle r="9"/></clipPath>{GLASS}'))[1][0]


@pytest.mark.parametrize(
    "body",
    [
        f'{GLASS}<rect {SPOT} fill="none"/>',
        f'{GLASS}<rect {SPOT} style="fill-opacity:0"/>',
        f'{GLASS}<g opacity="0"><rect {SPOT} opacity="1"/></g>',
        f'{GLASS}<rect {SPOT} fill="none" stroke="red" stroke-width="0"/>',
        f'<rect width="600" height="400" fill="white" stroke="black"/>{GLASS}',
        '<rect width="600" height="400" fill="#222"/><path d="M50 50H550V350H50z" fill="white"/>',
        f'{GLASS}<rect {SPOT} fill="none" stroke="red" stroke-dasharray="4 2"/>',
        f'<rect x="-60" y="-40" width="720" height="480" fill="#fff"/>{GLASS}',
        f'<rect x="20" y="20" width="560" height="360" fill="white"/>{GLASS}',
        f'<rect width="100%" height="100%" fill="#eee"/>{GLASS}',
        '<path d="M50 50H550V350H50" fill="#9cf"/>',
        '<path d="M50 50H550V350"/><path d="M550 350H50V50"/>',
        '<defs><symbol id="a" viewBox="0 0 5 3"><rect width="5" height="3"/></symbol></defs>'
        '<use href="#a" x="50" y="0" width="500" height="400"/>',
        '<svg x="50" y="50" width="500" height="300" viewBox="1 1 10 6"><svg x="1" y="1">'
        '<rect width="100%" height="100%"/></svg></svg>',
    ],
)
def test_an_svg_file_gives_the_glass_that_is_seen(svg, body):
    pane, warnings = read(svg(body))
    assert (pane.area, pane.bounds, warnings) == (exactly(0.6), pytest.approx((0.1, 0.1, 1.1, 0.7)), [])


def test_a_loop_in_another_group_than_the_outline_is_warned_of(svg):
    _, [warning] = read(svg(f'<g id="glass">{GLASS}</g><g id="logo"><rect {SPOT}/></g>'))
    assert '1 loop on layer "logo"' in warning
