"""Small shapes with exact answers, and writers for them. All are synthetic."""

import math

import numpy as np

from fem_defrost.case import Case
from fem_defrost.errors import collecting_warnings
from fem_defrost.geometry.domain import mesh_case

# A piece of a cylinder about the z axis that bulges toward −x.
RADIUS, SWEEP, HEIGHT = 2.0, 0.6, 0.8
STRIPS = 12
VAULT_AREA = STRIPS * 2 * RADIUS * math.sin(SWEEP / STRIPS / 2) * HEIGHT


def layered_case(geometry, size=0.1, element="P1", **tables):
    return Case(
        geometry={"kind": "pane", **geometry},
        ice={"thickness": "0.5 mm"},
        layers=[{"thickness": "5 mm", "material": "glass"}],
        numerics={"size": size, "element": element},
        **tables,
    )


def meshed(size=0.1, element="P1", **geometry):
    """The surface of a pane, and the warnings that it gave."""
    warnings = []
    with collecting_warnings(warnings):
        return mesh_case(layered_case(geometry, size, element)).surface, warnings


def grid(place, columns, rows):
    """Points and quadrilaterals, from a function of two numbers between 0 and 1."""
    points = [place(column / columns, row / rows) for column in range(columns + 1) for row in range(rows + 1)]
    firsts = np.arange(len(points)).reshape(columns + 1, rows + 1)[:-1, :-1].ravel()
    return np.array(points, dtype=float), firsts[:, None] + [0, rows + 1, rows + 2, 1]


def on_vault(across, up, radius=RADIUS):
    angle = (across - 0.5) * SWEEP
    return RADIUS - radius * math.cos(angle), radius * math.sin(angle), up * HEIGHT


def vault(rows=1):
    """In long strips, as CAD programs tessellate it."""
    return grid(on_vault, STRIPS, rows)


def halved(quads):
    return np.vstack([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def write_obj(path, *groups):
    """Each group is (points, faces) or (points, faces, name)."""
    lines, start = [], 1
    for points, faces, *name in groups:
        lines += [f"g {each}" for each in name]
        lines += ["v {:.12g} {:.12g} {:.12g}".format(*point) for point in points]
        lines += ["f " + " ".join(str(start + node) for node in face) for face in faces]
        start += len(points)
    path.write_text("\n".join([*lines, ""]))
    return path


def smallest_angle(surface):
    angles = []
    for block in surface.cells:
        corners = surface.sites.positions[block.nodes]
        onward, back = (np.roll(corners, step, axis=1) - corners for step in (-1, 1))
        sines = np.linalg.norm(np.cross(onward, back), axis=2)
        angles.append(np.arctan2(sines, (onward * back).sum(axis=2)).min())
    return math.degrees(min(angles))
