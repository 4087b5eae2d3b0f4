"""Order 2 in space, on exact and manufactured steady solutions."""

import numpy as np
import pytest
from builders import CELL_KINDS, column, on_mesh, orders, slow, write_box

from fem_defrost import simulate


def error_of(case, exact):
    """The root mean square over the nodes. `exact` takes the domain."""
    result = simulate(case)
    return np.sqrt(np.mean((result.snapshots[0].temperature - exact(result.model.domain).ravel()) ** 2))


def wave_through_layers(wavenumber, depths, ice_levels):
    """The exact amplitude of a cosine wave at each level: cosh and sinh in the ice, and in the glass."""

    def carry(amplitude, flux, conductivity, depth):
        cosh, sinh = np.cosh(wavenumber * depth), np.sinh(wavenumber * depth)
        scale = conductivity * wavenumber
        return amplitude * cosh + flux * sinh / scale, amplitude * scale * sinh + flux * cosh

    ice, flux = carry(1.0, 8.0, 2.2, depths[:ice_levels] - depths[0])
    glass, flux = carry(ice[-1] + flux[-1] / 100, flux[-1], 1.0, depths[ice_levels:])
    return np.concatenate([ice, glass]) / (glass[-1] + flux[-1] / 50)


@pytest.mark.parametrize("element", ["P1", "Q1"])
@pytest.mark.parametrize(
    ("kind", "model", "mass", "radius"),
    [
        ("section", "shell", "lumped", 0.05),
        ("section", "solid", "lumped", None),
        ("section", "solid", "centroid", None),
        ("pane", "shell", "lumped", None),
        ("pane", "shell", "lumped", 0.05),
        ("pane", "shell", "consistent", 0.05),
        ("pane", "solid", "lumped", None),
        ("pane", "solid", "consistent", None),
    ],
)
def test_a_wave_through_ice_contact_and_glass_converges_with_order_two(kind, model, mass, radius, element):
    shapes = {"section": {"length": 0.1}, "pane": {"outline": [[0, 0], [0.1, 0], [0.1, 0.1], [0, 0.1]]}}
    along_y = np.pi / 0.1 * (kind == "pane")

    def exact(laminate):
        x, y, _ = laminate.surface.sites.coordinates.T
        wave = wave_through_layers(
            np.hypot(np.pi / 0.1, along_y), laminate.stack.depths, laminate.stack.ice_levels
        )
        return np.outer(wave, np.cos(np.pi * x / 0.1) * np.cos(along_y * y))

    case = column(
        {
            "time": None,
            "geometry": {"kind": kind, "radius_x": radius, **shapes[kind]},
            "ice.thickness": 0.005,
            "ice.contact_htc": 100,
            "layers.0.thickness": 0.02,
            "outside.temperature": 0,
            "cabin.temperature": f"cos(pi * x / 0.1) * cos({along_y} * y)",
            "numerics": {"model": model, "element": element, "mass": mass},
        }
    )
    meshes = (
        {"numerics.size": 0.025 / cells, "ice.cells": cells, "layers.0.cells": cells} for cells in (2, 4, 8)
    )
    errors = [error_of(case.with_values(mesh), exact) for mesh in meshes]
    assert orders(errors).mean() == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("element", ["P1", slow("Q1")])
def test_a_manufactured_solution_on_a_sphere_converges_with_order_two(element):
    # With equal radii of 1 m, x is the latitude and y the longitude.
    def exact(x, y):
        return np.cos(np.pi * x) * np.cos(np.pi * y)

    def laplacian(x, y):
        slope = -np.pi * np.sin(np.pi * x) * np.cos(np.pi * y)
        return -(np.pi**2) * exact(x, y) * (1 + 1 / np.cos(x) ** 2) - np.tan(x) * slope

    def at_nodes(laminate):
        return np.tile(exact(*laminate.surface.sites.coordinates.T[:2]), len(laminate.stack))

    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    case = column(
        {
            "time": None,
            "geometry": {"kind": "pane", "outline": square, "radius_x": 1, "radius_y": 1},
            "ice.thickness": 1e-7,
            "layers.0": {"thickness": 0.01, "conductivity": 100, "power": lambda x, y: -laplacian(x, y)},
            "outside": {},
            "cabin": {"temperature": exact, "htc": 5},
            "numerics.element": element,
        }
    )
    errors = [error_of(case.with_values({"numerics.size": 1 / cells}), at_nodes) for cells in (8, 16, 32)]
    assert orders(errors).mean() == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(
    ("kind", "mass"),
    [
        (kind, mass) if mass == "lumped" or kind in ("line", "triangle", "quad") else slow(kind, mass)
        for kind in CELL_KINDS
        for mass in ("lumped", "centroid", "consistent")
    ],
)
def test_every_element_converges_with_order_two_on_a_distorted_mesh(tmp_path, kind, mass):
    dimension = {"line": 1, "triangle": 2, "quad": 2}.get(kind, 3)
    waves = np.pi * (np.arange(1, 3) < dimension)

    def exact(x, y, z):
        return np.exp(x) * np.cos(waves[0] * y) * np.cos(waves[1] * z)

    def distort(points):
        bump = np.sin(np.pi * points[:, :dimension]).prod(axis=1, keepdims=True)
        return points + 0.06 * bump * (np.arange(3) < dimension)

    formula = f"exp(x) * cos({waves[0]} * y) * cos({waves[1]} * z)"
    region = {"conductivity": 2, "source": f"{2 * (waves @ waves - 1)} * {formula}"}
    boundaries = {"left": {"fixed": exact}, "right": {"htc": 4, "temperature": f"1.5 * {formula}"}}
    errors = []
    for cells in (8, 16):
        path = write_box(tmp_path / f"{cells}.msh", kind, cells, distort)
        regions = {"first": region, "second": region}
        case = on_mesh(path, regions=regions, boundaries=boundaries, numerics={"mass": mass})
        errors.append(error_of(case, lambda body: exact(*body.positions.T)))
    assert orders(errors)[0] == pytest.approx(2, abs=0.25)
