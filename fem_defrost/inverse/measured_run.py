"""`run --measured`: a run's own document, with the measurements of a test beside it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fem_defrost.case.dotted_keys import MAIN
from fem_defrost.errors import blaming, collecting_warnings
from fem_defrost.inverse.parameters.fit_result import comparison
from fem_defrost.inverse.parameters.measurements import Data, read_measurements
from fem_defrost.model import Model
from fem_defrost.report.document import DataFile, Document
from fem_defrost.report.folder import save_picture
from fem_defrost.report.result import Result

_IN_SUMMARY = ("files", "readings", "misfit", "misfit_unit", "sensors", "tracings")


class MeasuredRun:
    """Reads the measurements ahead of the run, so that a bad file is refused at once."""

    def __init__(self, model: Model, data: Data) -> None:
        self._warnings: list[str] = []
        with blaming(model.case.source), collecting_warnings(self._warnings):
            self._measurements = read_measurements(data, model)

    def document(self, result: Result, formats: Sequence[str]) -> Document:
        """Describe the run and its misses. `formats` are those in which the figures are saved."""
        with collecting_warnings(self._warnings):
            compared = comparison(result.case, self._measurements, {MAIN: result, **result.panes})
        own = result.document(formats)
        added = compared.document()
        warnings = [*own.warnings, *self._warnings]
        measured = {name: value for name, value in compared.summary.items() if name in _IN_SUMMARY}

        def save_figure(path: Path) -> None:
            save_picture(compared.picture(), path)

        figures = [DataFile(f"measured.{suffix}", save_figure) for suffix in formats if suffix != "gif"]
        return replace(
            own,
            sentences=[*own.sentences, f"The run matches {compared.match()}."],
            warnings=warnings,
            sections=[*added.sections, *own.sections],
            summary={**own.summary, "measured": measured, "warnings": warnings},
            files=[*own.files, *added.files, *figures],
        )
