"""DXF and SVG files for tests to draw in, and their reading."""

from itertools import pairwise

import ezdxf
import pytest

from fem_defrost.errors import collecting_warnings
from fem_defrost.geometry.drawing import read_drawing

BOX = [(0, 0), (1000, 0), (1000, 600), (0, 600)]


def read(path, parts=(), unit=None):
    warnings = []
    with collecting_warnings(warnings):
        return read_drawing(path, parts, unit).pane, warnings


class DxfFile:
    def __init__(self, folder):
        self.document, self.path = ezdxf.new(units=4), folder / "pane.dxf"
        self.space = self.document.modelspace()

    def lines(self, *corners):
        for start, end in pairwise(corners):
            self.space.add_line(start, end)

    def read(self, **options):
        self.document.saveas(self.path)
        return read(self.path, **options)


def origin(dxf):
    return read_drawing(dxf.path, (), None).origin


def exactly(area):
    return pytest.approx(area, rel=2e-5)
