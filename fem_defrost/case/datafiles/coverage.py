"""How well a map's points fit the glass."""

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.case.datafiles.cloud import Cloud

OFF_SURFACE = 0.02  # m; how far points may lie from the glass, beside the slack that their spacing gives
_HOLE = 20  # a simplex this many times wider than the usual distance to a point spans a hole
_UNITS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "in": 0.0254}
_SAMPLE = 300


def covered(cloud: Cloud, sites: FloatArray) -> BoolArray:
    """Which sites lie among the points, or so near them that the values there hold."""
    stencil = cloud.stencil(sites)
    offsets = stencil.apply(cloud.points) - sites
    axes = cloud.axes_at(sites)
    along = np.linalg.norm(np.einsum("nak,nk->na", axes, offsets), axis=1)
    across = np.sqrt(np.maximum((offsets**2).sum(axis=1) - along**2, 0))
    spacings = cloud.spacing_near(sites)
    widths = np.linalg.norm(cloud.points[stencil.corners] - sites[:, None] - offsets[:, None], axis=2).max(
        axis=1
    )
    slack = min(OFF_SURFACE, 0.05 * max(cloud.extent, extent(sites)))
    # The centres of cells stop half a cell short of the rim, and a wide simplex cuts under a curved surface.
    is_among = (along <= slack / 4 + np.minimum(spacings, 0.1 * cloud.extent)) & (
        across <= slack + 0.15 * widths
    )
    if not is_among.any():
        return np.asarray(is_among)
    distances = np.linalg.norm(cloud.points[cloud.nearest(sites)] - sites, axis=1)
    usual = np.percentile(distances[is_among], 25)
    is_in_hole = (widths > slack + np.maximum(_HOLE * usual, 4 * spacings)) & (distances > across + spacings)
    return np.asarray(is_among & ~is_in_hole)


def extent(points: FloatArray) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def fitting_unit(cloud: Cloud, sites: FloatArray, metres: float) -> str | None:
    """Another unit in which the map would fit the sites. It was read in units of `metres`."""
    some = _sample(sites)
    for name, length in _UNITS.items():
        rescaled = some * (metres / length)
        is_alike = 0.2 * cloud.extent < extent(rescaled) < 2 * cloud.extent
        if length != metres and is_alike and covered(cloud, rescaled).mean() > 0.8:
            return name
    return None


def differs_between_faces(cloud: Cloud, values: FloatArray) -> bool:
    """Whether the values go with the points' distance from the surface, as when a map holds both faces."""
    if not cloud.is_curved_surface or len(cloud) < 50:
        return False
    centres = _sample(cloud.points)
    axes = cloud.axes_at(centres)
    normals = np.cross(axes[:, 0], axes[:, 1])
    probes = centres[:, None] + np.array([-0.5, 0, 0.5])[:, None] * OFF_SURFACE * normals[:, None]
    around = np.reshape(cloud.tree.query(probes, 16)[1], (len(centres), -1))
    offsets = cloud.points[around] - centres[:, None]
    u, v = np.einsum("nak,npk->anp", axes, offsets) / cloud.spacing_near(centres)[:, None]
    smooth = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=-1)
    both = np.stack([np.einsum("nk,npk->np", normals, offsets), values[around]], axis=-1)
    heights, departures = (both - smooth @ (np.linalg.pinv(smooth) @ both)).transpose(2, 0, 1)
    explained = (heights * departures).sum(axis=1) ** 2 / ((heights**2).sum(axis=1) + 1e-12)
    is_marked = explained > around.shape[1] * (0.02 * np.ptp(values)) ** 2 + 1e-12
    return bool(np.mean(is_marked & (explained > 0.8 * (departures**2).sum(axis=1))) > 0.4)


def _sample(points: FloatArray) -> FloatArray:
    return points[np.random.default_rng(0).choice(len(points), min(_SAMPLE, len(points)), replace=False)]
