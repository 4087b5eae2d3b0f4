"""What `simulate` returns: a run, with the ways to show and to save it."""

import os
from collections.abc import Iterable
from dataclasses import fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from fem_defrost.case import Case
from fem_defrost.errors import InputError, unknown
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.report.document import DataFile, Document
from fem_defrost.report.folder import save_document, save_picture, write_document
from fem_defrost.report.presentable import Presentable
from fem_defrost.results import files
from fem_defrost.results.run import Run

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.figure import Figure

    from fem_defrost.report.figures.catalogue import Catalogue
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


class Result(Run, Presentable):
    """A finished run. Printing it gives the answer, and a notebook adds a figure for each topic.

    Attributes:
        summary: The content of `summary.json`, such as `summary["clear_time"]`.
        history: The columns of `history.csv` by name, with a value for each time step.
        snapshots: The fields at the output times. Each has `time`, and `temperature` and `melted` by node.
        onset_times: When melting starts at each node of the surface, in s. NaN means never.
        clear_times: When each node of the surface first clears, in s. NaN means never.
        model: The meshed and assembled case.
        panes: The result of each further pane of a cab, by its name.
    """

    panes: "dict[str, Result]"  # type: ignore[assignment]

    @classmethod
    def of(cls, run: Run) -> "Result":
        """Make a result of a run, and of each of its further panes."""
        values = {field.name: getattr(run, field.name) for field in fields(run)}
        values["panes"] = {name: cls.of(pane) for name, pane in run.panes.items()}
        return cls(**values)

    def document(self, figures: str | Iterable[str] = ()) -> Document:
        """Describe the run. `figures` names the formats, such as "png", in which its figures are saved."""
        from fem_defrost.report.run_document import run_document

        data_files = self._files(figure_formats(self.case, figures))
        return replace(run_document(self, self.catalogue), files=data_files)

    @cached_property
    def catalogue(self) -> "Catalogue":
        """The descriptions of the run's figures, which the page, the pictures and the app share."""
        from fem_defrost.report.figures.catalogue import Catalogue

        return Catalogue(self)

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
        save_document(self.document(figures), Path(folder), report)

    def write_files(self, folder: Path, report: bool = True, figures: str | Iterable[str] = ()) -> None:
        """Write the same files as `save`, straight into an existing folder."""
        write_document(self.document(figures), folder, report)

    def _files(self, formats: list[str]) -> list[DataFile]:
        """List the files of this pane, and those of each further pane in a folder of its own."""
        data_files = self._data_files() + self._figure_files(formats)
        for name, pane in self.panes.items():
            data_files += [replace(file, name=f"panes/{name}/{file.name}") for file in pane._files(formats)]
        return data_files

    def _data_files(self) -> list[DataFile]:
        data_files = [
            DataFile("history.csv", lambda path: files.write_history(path, self.history)),
            DataFile("fields.pvd", lambda path: files.write_fields(path, self.model, self.snapshots)),
        ]
        if isinstance(self.model.domain, Laminate):
            surface = self.model.domain.surface
            times = {"onset_time": self.onset_times, "clear_time": self.clear_times}
            times |= {output.name: output.value for output in self.outputs.maps}
            data_files.append(DataFile("map.vtu", lambda path: files.write_map(path, surface, times)))
        return data_files

    def _figure_files(self, formats: list[str]) -> list[DataFile]:
        figure_files = []
        suffixes = [name for name in formats if name != "gif"]
        if suffixes:
            for name in self.figure_names:
                figure_files.append(DataFile(f"{name}.{suffixes[0]}", partial(self._save_figure, suffixes)))
        if "gif" in formats:
            figure_files.append(DataFile("fields.gif", self._save_animation))
        return figure_files

    def _save_figure(self, suffixes: list[str], path: Path) -> None:
        """Save the figure that a path is named for, in each format."""
        save_picture(self._figures[path.stem], *(path.with_suffix(f".{suffix}") for suffix in suffixes))

    def _save_animation(self, path: Path) -> None:
        from fem_defrost.report.stills import save_gif

        save_gif(self._fields, path)

    @property
    def _fields(self) -> "Panels":
        if self.case.time is None:
            raise InputError(_NO_ANIMATION)
        return cast("Panels", self._figures["fields"])

    @cached_property
    def _figures(self) -> "dict[str, Description]":
        return self.catalogue.by_name()
