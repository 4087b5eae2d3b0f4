"""Finite differences on the same cases. They use no assembly or solver of the finite elements."""

from fem_defrost.finite_differences.choices import Choices
from fem_defrost.finite_differences.explicit import explicit_plate
from fem_defrost.finite_differences.grid_run import GridRun, GridSetup, run_differences, set_up

__all__ = ["Choices", "GridRun", "GridSetup", "explicit_plate", "run_differences", "set_up"]
