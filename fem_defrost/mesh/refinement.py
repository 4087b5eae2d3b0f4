"""A mesh with every edge halved. A second run on it shows the discretisation error."""

from dataclasses import replace

from fem_defrost.arrays import Sparse
from fem_defrost.mesh.body import Body, Joint
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.quadratic import subdivided
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.surface import Surface


def finer_surface(surface: Surface) -> tuple[Surface, Sparse]:
    """The surface, and the matrix that takes nodal values to it."""
    (cells,), spread = subdivided([surface.cells], len(surface))
    sites = Sites(spread @ surface.sites.coordinates, spread @ surface.sites.positions)
    normals = unit_vectors(spread @ surface.normals)
    return replace(surface, sites=sites, normals=normals, cells=cells, size=surface.size / 2), spread


def finer_body(body: Body) -> tuple[Body, Sparse]:
    """The body, and the matrix that takes nodal values to it."""
    sides = [side for joint in body.joints for side in (joint.first, joint.second)]
    groups, spread = subdivided([*body.regions.values(), *body.boundaries.values(), *sides], len(body))
    parts = iter(groups)
    regions, boundaries = ({name: next(parts) for name in each} for each in (body.regions, body.boundaries))
    joints = tuple(Joint(next(parts), next(parts)) for _ in body.joints)
    positions = spread @ body.positions
    return Body(Sites(positions, positions), positions, regions, boundaries, joints), spread
