"""Photographs of a test: reading them safely, and finding the place on the glass that each pixel shows."""

import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy
import shapely

from fem_defrost import units
from fem_defrost.app.glass import Glass
from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import InputError
from fem_defrost.mesh.cells import TRIANGLE, Block, unit_vectors
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.triangles import signed_areas

SUFFIXES = (".jpg", ".jpeg", ".png", ".webp", ".tif", ".tiff", ".bmp")
MOST_PIXELS = 50_000_000
MOST_PHOTOGRAPHS = 24
_FORMATS = ("JPEG", "PNG", "WEBP", "TIFF", "BMP")
_LONGEST_SIDE = 2400  # pixels, as it is kept and shown
_FIRST_CORNERS = ((0.15, 0.8), (0.85, 0.8), (0.75, 0.2), (0.25, 0.2))
_USUAL_FOCAL_LENGTH = 0.8  # of the picture's longer side, as of a phone
_FOCAL_WEIGHT = 0.003  # the miss of a corner, in that side, that weighs as much as a factor e in focal length
_NEAR_THE_GLASS = 0.01  # of that side

Line = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Photograph:
    """Its points are shares of its width and its height, from the upper left."""

    name: str
    file: Path  # a JPEG file that the app has written itself
    aspect: float
    pane: str = ""
    time: str = ""
    is_from_outside: bool | None = None  # Only the user knows, and a wrong guess would mirror the lines.
    corners: Line = _FIRST_CORNERS  # of the glass: the lower left, lower right, upper right and upper left
    lines: Sequence[Line] = ()  # the edges of the ice

    @property
    def sides(self) -> FloatArray:
        """Its width and height, as shares of the longer."""
        return np.array([min(self.aspect, 1), min(1 / self.aspect, 1)])


def read_photograph(path: Path, scratch: Path, pane: str) -> Photograph:
    """Decode a picture and write it anew, so that nothing but its pixels is ever served."""
    from PIL import Image, ImageOps

    too_large = InputError(f"{path.name} has more than {MOST_PIXELS / 1e6:g} million pixels. Scale it down.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as image:
            if image.width * image.height > MOST_PIXELS:
                raise too_large
            picture = ImageOps.exif_transpose(image).convert("RGB")
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path.name} is no picture that can be read. Save it as JPEG or PNG.") from None
    picture.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    picture.info.clear()
    with tempfile.NamedTemporaryFile(suffix=".jpg", dir=scratch, delete=False) as file:
        picture.save(file, "JPEG", quality=90)
    return Photograph(path.name, Path(file.name), picture.width / picture.height, pane)


def corners_of(glass: Glass) -> IntArray:
    """Find the vertices farthest toward the lower left, lower right, upper right and upper left."""
    directions = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    return np.asarray((glass.spots @ directions.T).argmax(axis=0))


def seen_glass(photograph: Photograph, glass: Glass) -> FloatArray:
    """Return where each vertex of the glass is in the photograph.

    A pinhole camera is fitted to the four corners, which takes in the glass's curvature. What that leaves of
    their misses is taken out by a plane perspective, so flat glass is placed exactly.
    """
    marked = (np.array(photograph.corners) - 0.5) * photograph.sides
    turns = signed_areas(np.array([np.roll(marked, -start, axis=0)[:3] for start in range(4)]))
    if not (turns < -1e-5).all():  # They run anticlockwise, and a picture's y points down.
        raise InputError(f"The corners on {photograph.name} cross. Put each on its own corner of the glass.")
    corners = corners_of(glass)[[1, 0, 3, 2] if photograph.is_from_outside else [0, 1, 2, 3]]
    if len(set(corners)) < 4:
        raise InputError("This glass has no four corners to place a photograph by. Give tracings as a table.")
    seen = _through_camera(glass.positions, corners, marked)
    return np.asarray(_in_perspective(seen, seen[corners], marked) / photograph.sides + 0.5)


def seen_outline(photograph: Photograph, glass: Glass) -> list[FloatArray]:
    """Return the edge of the glass in the photograph. If that lies on the true edge, the placing is good."""
    seen = seen_glass(photograph, glass)
    lines = (shapely.segmentize(shapely.LineString(line), 0.02) for line in glass.outline)
    return [glass.locator.locate(shapely.get_coordinates(line)).matrix @ seen for line in lines]


def traced_lines(photograph: Photograph, glass: Glass) -> list[FloatArray]:
    """Return the photograph's lines in the coordinates of probes."""
    if photograph.is_from_outside is None:
        raise InputError(f"Say whether {photograph.name} was taken from the cabin or from outside.")
    locator = Locator(seen_glass(photograph, glass) * photograph.sides, (Block(TRIANGLE, glass.triangles),))
    lines = []
    for line in photograph.lines:
        if len(line) < 2:
            continue
        places = locator.locate(np.array(line) * photograph.sides)
        if places.distances.max() > _NEAR_THE_GLASS:
            raise InputError(
                f"A line on {photograph.name} leaves the glass. Check the corners, and the line."
            )
        lines.append(np.asarray(places.matrix @ glass.coordinates))
    if not lines:
        raise InputError(
            f"Nothing is traced on {photograph.name}. Click along the edge of its ice, or remove it."
        )
    return lines


def time_of(photograph: Photograph) -> float:
    """Return its time in s. A bare number would count as seconds, though minutes are likely meant."""
    parts = units.split_unit(photograph.time)
    if not (parts and parts[1]):
        raise InputError(f'Give the time of {photograph.name} with its unit, such as "10 min".')
    return units.read_option(photograph.time, units.DURATION, photograph.name)


def _through_camera(positions: FloatArray, corners: IntArray, marked: FloatArray) -> FloatArray:
    """Fit a camera's rotation, place and focal length, and return what it sees of all positions."""
    centred = positions - positions[corners].mean(axis=0)
    centred /= np.linalg.norm(centred[corners], axis=1).mean()
    # The search starts square on. Corners that run the other way round are seen from the other side.
    right, down = np.linalg.lstsq(marked - marked.mean(axis=0), centred[corners])[0]
    ahead = unit_vectors(np.cross(right, down))
    square_on = np.array([unit_vectors(right), np.cross(ahead, unit_vectors(right)), ahead])
    distance = max(_USUAL_FOCAL_LENGTH * np.linalg.norm(right), 1.5)

    def seen(camera: FloatArray, points: FloatArray) -> FloatArray:
        rotation = scipy.spatial.transform.Rotation.from_rotvec(camera[:3])
        in_camera = rotation.apply(points @ square_on.T) + camera[3:6]
        focal_length = _USUAL_FOCAL_LENGTH * np.exp(camera[6])
        return np.asarray(focal_length * in_camera[:, :2] / np.maximum(in_camera[:, 2:], 1e-3))

    def misses(camera: FloatArray) -> FloatArray:
        return np.append(seen(camera, centred[corners]) - marked, _FOCAL_WEIGHT * camera[6])

    # A plane that leans toward the camera looks much like one that leans away, so both are tried.
    tilts = ((0.6, 0), (-0.6, 0), (0, 0.6), (0, -0.6))
    fits = [scipy.optimize.least_squares(misses, [*tilt, 0, 0, 0, distance, 0]) for tilt in tilts]
    return seen(min(fits, key=lambda fit: fit.cost).x, centred)


def _in_perspective(points: FloatArray, sources: FloatArray, images: FloatArray) -> FloatArray:
    """Move points by the plane perspective that takes four sources to their images."""

    def from_basis(four: FloatArray) -> FloatArray:
        columns = np.vstack([four.T, np.ones(4)])
        return np.asarray(columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3]))

    matrix = from_basis(images) @ np.linalg.inv(from_basis(sources))
    moved = np.column_stack([points, np.ones(len(points))]) @ matrix.T
    return np.asarray(moved[:, :2] / moved[:, 2:])
