"""Where each probe lies in the mesh."""

from collections.abc import Sequence

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.tables.settings import Probe
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.location import Location, Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.reuse import reused

_NEAR_ENOUGH = 0.1  # of a cell: a point on a curved edge lies a little outside the straight cells
_FAR_FROM_SURFACE = 0.05  # m


def probes_on_surface(case: Case, surface: Surface) -> dict[str, Location]:
    return _on_surface(case.probes, surface) if case.probes else {}


@reused
def _on_surface(probes: Sequence[Probe], surface: Surface) -> dict[str, Location]:
    points = surface.sites.coordinates
    axes = 3 if surface.is_imported else surface.dimension
    locator = Locator(points, surface.cells)
    locations = {}
    for index, probe in enumerate(probes):
        key = f"probes.{index}.at"
        point = _point(probe, key, points)
        point[axes:] = 0
        location = locator.nearest(point)
        locations[probe.name] = location
        if not surface.is_imported:
            _check_inside(probe, key, location, points[:, :axes], "glass")
        elif location.distance > _FAR_FROM_SURFACE:
            warn(
                f'Probe "{probe.name}" lies {location.distance:.3g} m from the glass, and has moved onto it.'
            )
    return locations


def probes_in_body(case: Case, body: Body) -> dict[str, Location]:
    return _in_body(case.probes, body) if case.probes else {}


@reused
def _in_body(probes: Sequence[Probe], body: Body) -> dict[str, Location]:
    names = {probe.region for probe in probes}
    locators = {name: Locator(body.positions, body.regions[name] if name else body.cells) for name in names}
    locations = {}
    for index, probe in enumerate(probes):
        key = f"probes.{index}.at"
        what = f'region "{probe.region}"' if probe.region else "mesh"
        locations[probe.name] = locators[probe.region].nearest(_point(probe, key, body.positions))
        _check_inside(probe, key, locations[probe.name], body.positions[:, : body.dimension], what)
        if probe.region is None and _is_on_contact(body, locations[probe.name]):
            warn(f'Probe "{probe.name}" lies on a contact, where the temperature jumps. Give it a "region".')
    return locations


def _is_on_contact(body: Body, location: Location) -> bool:
    nodes = location.nodes[np.abs(location.weights) > 1e-9]
    facets = [block.nodes for joint in body.joints for block in (*joint.first, *joint.second)]
    return any((np.isin(corners, nodes).sum(axis=1) == len(nodes)).any() for corners in facets)


def _point(probe: Probe, key: str, points: FloatArray) -> FloatArray:
    """The probe in three coordinates. It may leave out those in which the mesh has no extent."""
    spans = np.ptp(points, axis=0)
    needed = max((axis + 1 for axis in range(3) if spans[axis] > 1e-9 * spans.max()), default=0)
    if len(probe.at) < needed:
        raise InputError(f"needs {needed} coordinate(s): [{', '.join('xyz'[:needed])}].", key)
    return np.array([*probe.at, *points[0, len(probe.at) :]])


def _check_inside(probe: Probe, key: str, location: Location, points: FloatArray, what: str) -> None:
    if location.distance > _NEAR_ENOUGH * location.cell_size:
        spans = (
            f"{axis} from {values.min():g} to {values.max():g}"
            for axis, values in zip("xyz", points.T, strict=False)
        )
        raise InputError(
            f'probe "{probe.name}" lies {location.distance:.3g} m outside the {what}. '
            f"The whole mesh has {' and '.join(spans)} m. Move the probe, or give its unit.",
            key,
        )
