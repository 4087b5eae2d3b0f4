"""What `recover` returns, with the ways to show and to save it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.inverse.fields.gauss_newton import Inversion
from fem_defrost.inverse.readings import Readings
from fem_defrost.results.files import write_csv, write_json
from fem_defrost.results.folder import writing_to

LITTLE_SUPPORT = 0.5
RULES = {
    "discrepancy": "the discrepancy principle",
    "L-curve": "the corner of the L-curve",
    "likelihood": "maximum likelihood, as the L-curve has no clear corner",
}


@dataclass(frozen=True, repr=False)
class Recovery:
    """`values` is the field at `coordinates`, and `support` how well the data fix it there, from 0 to 1."""

    case: Case
    summary: dict[str, Any]
    coordinates: FloatArray  # (nodes, axes), in m
    values: FloatArray  # W/(m² K) or °C
    support: FloatArray
    inversion: Inversion
    readings: Readings
    points: FloatArray  # of the readings' sensors
    axes: tuple[int, ...]  # of those points

    @property
    def is_map(self) -> bool:
        """A map of cabin.htc, not the temperature of a boundary."""
        return self.case.is_layered

    @property
    def unit(self) -> str:
        return "W/(m² K)" if self.is_map else "°C"

    @property
    def file_name(self) -> str:
        return "htc.csv" if self.is_map else "boundary.csv"

    def answer(self) -> list[str]:
        summary, digits = self.summary, 3 if self.is_map else 5
        lowest, mean, highest = (f"{summary[key]:.{digits}g}" for key in ("lowest", "mean", "highest"))
        return [
            f"{summary['recovered']} runs from {lowest} to {highest} {self.unit}, with a mean of {mean}.",
            f"It meets {summary['readings']:,} readings at {summary['points']:,} points to "
            f"{summary['misfit']:.2g} K RMS. The discretisation error is about "
            f"{summary['discretisation_error']:.2g} K.",
            f"The smoothing was chosen by {RULES[summary['smoothing']['rule']]}.",
            f"The cost was {summary['forward_runs']} forward runs.",
        ]

    def __repr__(self) -> str:
        return "\n".join(self.answer())

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> None:
        """Write the files of `fem-defrost recover`."""
        with writing_to(Path(folder), "recover") as staging:
            self.write_files(staging, report)

    def write_files(self, folder: Path, report: bool = True) -> None:
        """Write straight into an existing folder."""
        write_json(folder / "recover.json", self.summary)
        axes, heading = "xyz"[: self.coordinates.shape[1]], "htc" if self.is_map else "temperature (degC)"
        for name, column, values in (
            (self.file_name, heading, self.values),
            ("support.csv", "support", self.support),
        ):
            write_csv(folder / name, [*axes, column], np.column_stack([self.coordinates, values]).tolist())
        if report:
            from fem_defrost.inverse.fields.recovery_page import recover_page

            (folder / "recover.html").write_text(recover_page(self), encoding="utf-8")
