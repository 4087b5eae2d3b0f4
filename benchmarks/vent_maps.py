"""Scores the vent model against a map from CFD or from a test: python benchmarks/vent_maps.py CASE MAP

The case gives the glass and the vents, whose speeds are those at its last time. The map is a CSV file with a
row for each cell of the cabin face, for glass at one temperature, and with these columns:

    x, y, z   the cell's middle in m, in the coordinates of probes; those that a probe needs
    htc       h in W/(m² K): the heat flux when all air is 1 K warmer than the glass
    jet_htc   hη, likewise: the heat flux when only the vents' air is 1 K warmer. Optional
    area      the cell's area. Optional; without it, all cells count alike

The errors are weighted by area, over the cells where the map's η is 0.1 or more.
"""

import argparse
import csv
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem_defrost import Case, InputError, load_case
from fem_defrost.arrays import FloatArray
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.mesh.cells import LINE, TRIANGLE, Block
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.sites import SPACE, Sites
from fem_defrost.physics.vents.glass import NEAR, Glass
from fem_defrost.physics.vents.jet_sum import add_jets, with_still_air
from fem_defrost.physics.vents.jets import Jets

LEAST_EFFECTIVENESS = 0.1


class Score(NamedTuple):
    """The model's errors, as shares of the map's values."""

    mean: float  # of the mean over the area
    local: float  # the root of the mean square of each cell's own relative error


def read_map(path: Path) -> dict[str, FloatArray]:
    """The map's columns, by their names."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            names, *rows = filter(None, csv.reader(file))
        values = np.array(rows, dtype=float).reshape(len(rows), len(names))
    except (OSError, ValueError) as error:
        problem = f"can't be read as a row of names and rows of numbers, with commas between them: {error}"
        raise InputError(problem, file=path) from None
    columns = dict(zip((name.strip().lower() for name in names), values.T, strict=True))
    if not {"x", "htc"} <= set(columns) or not len(values) or not np.isfinite(values).all():
        raise InputError('needs the columns "x" and "htc", and a finite number in every cell.', file=path)
    return columns


def model_at(case: Case, given: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The model's h and hη at these points themselves, without the means over a mesh's cells."""
    if not case.vents:
        raise InputError("is missing. Describe the outlets that made the map.", "vents", case.source)
    domain = mesh_case(case, ())
    assert isinstance(domain, Laminate) and case.cabin.htc
    surface = domain.surface
    glass = Glass(case.geometry, surface)
    points = glass.points(given, "each cell of the map", "")
    distance = np.linalg.norm(glass.nearest(points) - points, axis=1).max()
    if distance > NEAR:
        raise InputError(f"a cell of the map lies {distance:.3g} m off the glass. Give its points in metres.")
    simplices = Block(TRIANGLE if surface.dimension == 2 else LINE, surface.simplices)
    found = Locator(surface.sites.coordinates, (simplices,)).locate(points)

    time = case.time.end if case.time else 0.0
    jets = Jets(case, surface)
    wall_jets, speeds, strengths = [], [], []
    for outlet, speed in zip(jets.outlets, jets.speeds(time), strict=True):
        if speed:
            x, y = (found.matrix @ outlet.places).T
            wall_jets.append(outlet.wall_jet(x, y, outlet.headings(surface)[:, found.cells]))
            speeds.append(speed)
            strengths.append(speed**outlet.jet.speed_exponent)
    if not speeds:
        raise InputError("are all off at the case's last time. Give them the map's speeds.", "vents")
    sites = Sites(points, found.matrix @ surface.sites.positions)
    least_htc = np.array(case.cabin.htc.on(sites)(time))
    htc, shares = with_still_air(*add_jets(wall_jets, speeds), np.array(strengths), least_htc)
    return htc, htc * shares.sum(axis=0)


def scores(case: Case, columns: dict[str, FloatArray]) -> dict[str, Score]:
    """The score of h, and that of hη if the map has it."""
    htc, jet_htc = model_at(case, np.column_stack([columns[axis] for axis in SPACE if axis in columns]))
    areas = columns.get("area", np.ones_like(htc))
    pairs = {"h": (htc, columns["htc"])}
    counts = columns["htc"] > 0
    if "jet_htc" in columns:
        pairs["hη"] = jet_htc, columns["jet_htc"]
        counts &= columns["jet_htc"] >= LEAST_EFFECTIVENESS * columns["htc"]
    if not counts.any():
        raise InputError("no cell of the map has a positive h, and an η of 0.1 or more.")
    return {name: _score(model[counts], map_[counts], areas[counts]) for name, (model, map_) in pairs.items()}


def _score(model: FloatArray, reference: FloatArray, areas: FloatArray) -> Score:
    mean = (areas @ model) / (areas @ reference) - 1
    local = np.sqrt(np.average((model / reference - 1) ** 2, weights=areas))
    return Score(float(mean), float(local))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", type=Path)
    parser.add_argument("map", type=Path)
    arguments = parser.parse_args()
    try:
        found = scores(load_case(arguments.case), read_map(arguments.map))
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    for name, score in found.items():
        print(f"{name}: mean {100 * score.mean:+.1f} %, local {100 * score.local:.1f} % RMS")


if __name__ == "__main__":
    main()
