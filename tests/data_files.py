"""Help for the tests of fields that are read from files."""

from pathlib import Path

import numpy as np

from fem_defrost import units
from fem_defrost.case.fields import Surroundings, read_field
from fem_defrost.errors import collecting_warnings
from fem_defrost.mesh.sites import Sites

DATA = Path(__file__).parent / "case" / "data"


def saved(folder, text, name="data.csv"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def field_from(path, quantity=units.HTC, *, is_outline=True, is_solid=False, **options):
    surroundings = Surroundings({"fan": 2.0}, path.parent, is_outline=is_outline, is_solid=is_solid)
    return read_field({"file": path.name, **options}, quantity).resolved("cabin.htc", surroundings)


def sites_at(points):
    """Sites whose coordinates are also their positions."""
    points = np.array(points, float, ndmin=2)
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    return Sites(points, points)


def surveyed(field, sites):
    """The survey's line and its warnings."""
    warnings = []
    with collecting_warnings(warnings):
        return field.survey(sites), warnings
