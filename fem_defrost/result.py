"""What `simulate` returns: a run, with the ways to show and to save it."""

import os
from pathlib import Path

from fem_defrost.geometry.laminate import Laminate
from fem_defrost.results import export
from fem_defrost.results.folder import writing_to
from fem_defrost.results.run import Run
from fem_defrost.results.wording import answer


class Result(Run):
    """`summary` has the answer; `history`, `snapshots` and `clear_times` have the detail."""

    def __repr__(self) -> str:
        return "\n".join(answer(self))

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> None:
        """Write the files of `fem-defrost run`. Earlier results in the folder stay whole if this fails."""
        with writing_to(Path(folder)) as staging:
            self.write_files(staging, report)

    def write_files(self, folder: Path, report: bool = True) -> None:
        """Write straight into an existing folder."""
        export.write_json(folder / "summary.json", self.summary)
        export.write_history(folder / "history.csv", self.history)
        export.write_fields(folder / "fields.pvd", self.model, self.snapshots)
        if isinstance(self.model.domain, Laminate):
            times = {"onset_time": self.onset_times, "clear_time": self.clear_times}
            export.write_map(folder / "map.vtu", self.model.domain.surface, times)
        if report:
            from fem_defrost.report.run_page import run_page

            (folder / "report.html").write_text(run_page(self), encoding="utf-8")
