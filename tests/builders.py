"""Cases and meshes for tests to start from."""

import itertools

import meshio
import numpy as np
import pytest

from fem_defrost import Case
from fem_defrost.phenomenon import NEVER, Kind, Observer, Quantity

ICE = {"conductivity": 2.2, "density": 917, "specific_heat": 2050, "latent_heat": 333_600}
GLASS = {"conductivity": 1.0, "density": 2500, "specific_heat": 750}
TRAPEZOID = [[-0.3, 0], [0.3, 0], [0.22, 0.35], [-0.22, 0.35]]


def column(values=None):
    """Half a millimetre of ice on 4 mm of glass, warmed from the cabin. `values` are dotted keys."""
    return Case(
        geometry={"kind": "column"},
        ice={"thickness": 5e-4, "contact_htc": 2000, **ICE},
        layers=[{"thickness": 4e-3, **GLASS}],
        outside={"temperature": -18, "htc": 8},
        cabin={"temperature": 40, "htc": 50},
        time={"end": 600},
    ).with_values(values or {})


def pane(values=None):
    """The column's layers on a small curved pane, under a jet."""
    shape = {"kind": "pane", "outline": TRAPEZOID, "radius_x": 1.5}
    jet = "20 + 60 * exp(-(x^2 + y^2) / 0.2^2)"
    return column({"geometry": shape, "cabin.htc": jet, "numerics.size": 0.03, **(values or {})})


def section(values=None):
    shape = {"kind": "section", "length": 0.2}
    return column({"geometry": shape, "cabin.htc": "30 + 200 * x", "numerics.size": 0.01, **(values or {})})


def slow(*values):
    """Parameters with which a test belongs to the slow set."""
    return pytest.param(*values, marks=pytest.mark.slow)


def orders(errors):
    """The observed orders, for errors at sizes that halve."""
    return np.log2(np.array(errors[:-1]) / np.array(errors[1:]))


_BOX_CELLS = {  # by a grid cell's corners, in binary order with x as the lowest bit
    "line": [[0, 1]],
    "triangle": [[0, 1, 3], [0, 3, 2]],
    "quad": [[0, 1, 3, 2]],
    "tetra": [[0, 1, 3, 7], [0, 3, 2, 7], [0, 2, 6, 7], [0, 6, 4, 7], [0, 4, 5, 7], [0, 5, 1, 7]],
    "wedge": [[0, 1, 3, 4, 5, 7], [0, 3, 2, 4, 7, 6]],
    "hexahedron": [[0, 1, 3, 2, 4, 5, 7, 6]],
}
_END_FACETS = {  # those at the low end of x
    "line": ("vertex", [[0]]),
    "triangle": ("line", [[0, 2]]),
    "quad": ("line", [[0, 2]]),
    "tetra": ("triangle", [[0, 2, 6], [0, 6, 4]]),
    "wedge": ("quad", [[0, 2, 6, 4]]),
    "hexahedron": ("quad", [[0, 2, 6, 4]]),
}
CELL_KINDS = list(_BOX_CELLS)


def write_box(path, kind, count, move=lambda points: points):
    """The unit box as MSH 2.2: regions "first" (x < 1/2) and "second", and boundaries "left" and "right"."""
    dimension = int(np.log2(np.max(_BOX_CELLS[kind]) + 1))
    numbers = np.arange((count + 1) ** dimension).reshape((count + 1,) * dimension).T
    points = np.zeros((numbers.size, 3))
    points[numbers.ravel(), :dimension] = np.indices(numbers.shape).reshape(dimension, -1).T / count
    shifts = [bits[::-1] for bits in itertools.product((0, 1), repeat=dimension)]
    boxes = np.stack([numbers[tuple(slice(at, at + count) for at in shift)] for shift in shifts], axis=-1)

    def cut(part, pattern):
        return part.reshape(-1, 2**dimension)[:, pattern].reshape(-1, len(pattern[0]))

    facet, ends = _END_FACETS[kind]
    blocks = [
        (kind, cut(boxes[: count // 2], _BOX_CELLS[kind])),
        (kind, cut(boxes[count // 2 :], _BOX_CELLS[kind])),
        (facet, cut(boxes[0], ends)),
        (facet, cut(boxes[-1], ends) + 1),
    ]
    # Regions and boundaries share their tag numbers, as Gmsh allows.
    names = {"first": [1, dimension], "second": [2, dimension]}
    names |= {"left": [1, dimension - 1], "right": [2, dimension - 1]}
    write_msh(path, move(points), blocks, [1, 2, 1, 2], names)
    return path


def write_msh(path, points, blocks, tags, names):
    data = [np.full(len(cells), tag) for (_, cells), tag in zip(blocks, tags, strict=True)]
    cell_data = {"gmsh:physical": data, "gmsh:geometrical": data}
    field_data = {name: np.array(entry) for name, entry in names.items()}
    meshio.write(path, meshio.Mesh(points, blocks, cell_data=cell_data, field_data=field_data), "gmsh22")


def on_mesh(path, **tables):
    return Case(geometry={"kind": "mesh", "file": path}, **tables)


class Lukewarm(Observer):
    """It notes the end of the step in which the cabin face passes 5 °C."""

    def __init__(self, discretisation):
        self.nodes = discretisation.support("cabin").nodes
        self.time = NEVER

    def observe(self, now):
        if now.temperature[self.nodes].max() > 5:
            self.time = min(self.time, now.time)

    def quantities(self, now):
        yield Quantity(("face", "marks", 1), "The face is lukewarm", "s", self.time, kind=Kind.EVENT_TIME)
