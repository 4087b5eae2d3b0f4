"""What `simulate` returns: a run, with the ways to show and to save it."""

import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, cast

from fem_defrost.case import Case
from fem_defrost.errors import InputError, unknown
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.results import files
from fem_defrost.results.folder import writing_to
from fem_defrost.results.headlines import answer
from fem_defrost.results.run import Run

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.figure import Figure

    from fem_defrost.report.figures.descriptions import Description, Panels

FIGURE_FORMATS = ("png", "svg", "pdf", "gif")
_NO_ANIMATION = "a steady case has no animation. Add [time], or ask for png, svg or pdf."


def figure_formats(case: Case, wanted: str | Iterable[str]) -> list[str]:
    """The formats in texts such as "png,svg", if this case can be saved in them."""
    texts = [wanted] if isinstance(wanted, str) else wanted
    formats = list(dict.fromkeys(part.strip(" .").lower() for text in texts for part in text.split(",")))
    for name in formats:
        if name not in FIGURE_FORMATS:
            raise InputError(unknown("format", name, FIGURE_FORMATS, always_list=True), "figures")
    if "gif" in formats and case.time is None:
        raise InputError(_NO_ANIMATION, "figures")
    return formats


class Result(Run):
    """A finished run. Printing it gives the answer, and a notebook adds its zones and its first figure.

    Attributes:
        summary: The content of `summary.json`, such as `summary["clear_time"]`.
        history: The columns of `history.csv` by name, with a value for each time step.
        snapshots: The fields at the output times. Each has `time`, and `temperature` and `melted` by node.
        onset_times: When melting starts at each node of the surface, in s. NaN means never.
        clear_times: When each node of the surface first clears, in s. NaN means never.
        model: The meshed and assembled case.
    """

    def __repr__(self) -> str:
        return "\n".join(answer(self))

    def _repr_html_(self) -> str:
        from fem_defrost.report.html.run_page import notebook_summary

        return notebook_summary(self, self._figures[self.figure_names[0]])

    @property
    def figure_names(self) -> list[str]:
        """The names of the figures that this run has, with the most important one first."""
        return list(self._figures)

    def figure(self, name: str | None = None, into: "Figure | None" = None) -> "Figure":
        """Draw a figure with Matplotlib.

        Args:
            name: One of `figure_names`. By default it is the first.
            into: A figure to draw into. Pass `plt.figure()` to show it with `plt.show()`.
        """
        from fem_defrost.report.stills import still

        if name is not None and name not in self._figures:
            raise InputError(unknown("figure", name, self._figures, always_list=True))
        return still(self._figures[name or self.figure_names[0]], into)

    def animation(self, into: "Figure | None" = None) -> "FuncAnimation":
        """Animate the figure "fields" with Matplotlib. A notebook plays it. `into` is as for `figure`."""
        from fem_defrost.report.stills import animation

        return animation(self._fields, into)

    def save(
        self, folder: str | os.PathLike[str], report: bool = True, figures: str | Iterable[str] = ()
    ) -> None:
        """Write the files of `fem-defrost run`. If that fails, earlier results in the folder are kept.

        Args:
            folder: The folder for the files. It is created if necessary.
            report: Whether to write `report.html`.
            figures: The formats in which to save the figures, such as `"png"` or `"svg,gif"`.
        """
        with writing_to(Path(folder)) as staging:
            self.write_files(staging, report, figures)

    def write_files(self, folder: Path, report: bool = True, figures: str | Iterable[str] = ()) -> None:
        """Write straight into an existing folder. `figures` names formats, from FIGURE_FORMATS."""
        formats = figure_formats(self.case, figures)
        files.write_json(folder / "summary.json", self.summary)
        files.write_history(folder / "history.csv", self.history)
        files.write_fields(folder / "fields.pvd", self.model, self.snapshots)
        if isinstance(self.model.domain, Laminate):
            times = {"onset_time": self.onset_times, "clear_time": self.clear_times}
            times |= {output.name: output.value for output in self.outputs.maps}
            files.write_map(folder / "map.vtu", self.model.domain.surface, times)
        if report:
            from fem_defrost.report.html.run_page import run_page

            (folder / "report.html").write_text(run_page(self), encoding="utf-8")
        if still_formats := [name for name in formats if name != "gif"]:
            for name in self.figure_names:
                figure = self.figure(name)
                for suffix in still_formats:
                    figure.savefig(folder / f"{name}.{suffix}", dpi=160)
        if "gif" in formats:
            from fem_defrost.report.stills import save_gif

            save_gif(self._fields, folder / "fields.gif")

    @property
    def _fields(self) -> "Panels":
        if self.case.time is None:
            raise InputError(_NO_ANIMATION)
        return cast("Panels", self._figures["fields"])

    @cached_property
    def _figures(self) -> "dict[str, Description]":
        from fem_defrost.report.figures.catalogue import contents

        return contents(self)
