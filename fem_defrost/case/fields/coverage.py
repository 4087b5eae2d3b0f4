"""Whether the points of a map lie on the glass, and the likely causes if they don't."""

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.case.fields.point_cloud import Cloud, extent

OFF_SURFACE = 0.02  # m; how far points may lie from the glass, beside the slack that their spacing gives
_HOLE = 20  # a simplex this many times wider than the usual distance to a point spans a hole
_SAMPLE = 300


def covered(cloud: Cloud, sites: FloatArray) -> BoolArray:
    """Which sites lie among the points, or so near them that the values there hold."""
    stencil = cloud.stencil(sites)
    offsets = stencil.apply(cloud.points) - sites  # to the place whose value each site takes
    along = np.linalg.norm(np.einsum("nak,nk->na", cloud.axes_at(sites), offsets), axis=1)
    across = np.sqrt(np.maximum((offsets**2).sum(axis=1) - along**2, 0))
    spacings = cloud.spacing_near(sites)
    widths = np.linalg.norm(cloud.points[stencil.corners] - (sites + offsets)[:, None], axis=2).max(axis=1)
    slack = min(OFF_SURFACE, 0.05 * max(cloud.extent, extent(sites)))

    # The centres of cells stop half a cell short of the rim, and a wide simplex cuts under a curved surface.
    is_among = along <= slack / 4 + np.minimum(spacings, 0.1 * cloud.extent)
    is_among &= across <= slack + 0.15 * widths
    if not is_among.any():
        return np.asarray(is_among)

    distances = np.linalg.norm(cloud.points[cloud.nearest(sites)] - sites, axis=1)
    usual_distance = np.percentile(distances[is_among], 25)
    is_in_hole = widths > slack + np.maximum(_HOLE * usual_distance, 4 * spacings)
    is_in_hole &= distances > across + spacings
    return np.asarray(is_among & ~is_in_hole)


def fitting_unit(cloud: Cloud, sites: FloatArray, metres: float) -> str | None:
    """Another unit in which the map would fit the sites. It was read in units of `metres`."""
    some = _sample(sites)
    for name, length in units.USUAL_LENGTHS.items():
        rescaled = some * (metres / length)
        is_alike = 0.2 * cloud.extent < extent(rescaled) < 2 * cloud.extent
        if length != metres and is_alike and covered(cloud, rescaled).mean() > 0.8:
            return name
    return None


def differs_between_faces(cloud: Cloud, values: FloatArray) -> bool:
    """Whether the values go with the points' distance from the surface, as when a map holds both faces."""
    if not cloud.is_curved_surface or len(cloud) < 50:
        return False

    # Around each of some points, take neighbours from on, above and below the surface.
    centres = _sample(cloud.points)
    tangents = cloud.axes_at(centres)
    normals = np.cross(tangents[:, 0], tangents[:, 1])
    probes = centres[:, None] + np.array([-0.5, 0, 0.5])[:, None] * OFF_SURFACE * normals[:, None]
    neighbours = np.reshape(cloud.tree.query(probes, 16)[1], (len(centres), -1))
    offsets = cloud.points[neighbours] - centres[:, None]

    # Take a quadratic along the surface out of their heights and out of their values.
    u, v = np.einsum("nak,npk->anp", tangents, offsets) / cloud.spacing_near(centres)[:, None]
    monomials = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=-1)
    observed = np.stack([np.einsum("nk,npk->np", normals, offsets), values[neighbours]], axis=-1)
    residuals = observed - monomials @ (np.linalg.pinv(monomials) @ observed)
    heights, departures = residuals.transpose(2, 0, 1)

    # Regress what is left of the values on what is left of the heights.
    explained = (heights * departures).sum(axis=1) ** 2 / ((heights**2).sum(axis=1) + 1e-12)
    is_marked = explained > neighbours.shape[1] * (0.02 * np.ptp(values)) ** 2 + 1e-12
    is_correlated = explained > 0.8 * (departures**2).sum(axis=1)
    return bool(np.mean(is_marked & is_correlated) > 0.4)


def _sample(points: FloatArray) -> FloatArray:
    return points[np.random.default_rng(0).choice(len(points), min(_SAMPLE, len(points)), replace=False)]
