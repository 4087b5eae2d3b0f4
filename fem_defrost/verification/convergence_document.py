"""What `converge` returns, and how it is told."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_defrost.phenomenon import Kind
from fem_defrost.report.document import DataFile, Document, PageOnly, Paragraph, Picture, Section, Table
from fem_defrost.report.paper import paper_folder
from fem_defrost.report.presentable import Presentable
from fem_defrost.results.files import write_csv
from fem_defrost.verification import order_sections
from fem_defrost.verification.digits import cell_counts, plain, with_error, with_unit
from fem_defrost.verification.figures import convergence_figure, cost_figure
from fem_defrost.verification.named_mesh import NamedMesh

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REFINED = {"space": "mesh", "time": "step"}  # what each series of runs refines
_RATIOS = (
    "Each level halves either the cells or the time step. The ratio of two successive changes tends to 2 to "
    "the power of the order."
)


class Convergence(Presentable, dict[str, Any]):
    """The content of `converge.json`, as a dictionary. A notebook shows it with its tables and plots."""

    adaptive_mesh: NamedMesh | None = None  # the last one of the local refinement

    def document(self) -> Document:
        findings = list(self._findings())
        sections = list(self._sections())
        files = [DataFile("converge.csv", self._write_levels), paper_folder("converge", sections)]
        if self.adaptive_mesh:
            files.append(DataFile("adaptive.msh", self.adaptive_mesh.write, label="Refined mesh, in metres"))
        return Document(
            command="converge",
            kind="Convergence",
            title=self["title"],
            headline=findings[0],
            sentences=findings[1:],
            warnings=self["warnings"],
            sections=sections,
            summary=self,
            files=files,
        )

    def figure(self) -> "Figure":
        """Draw the errors against the cell size and the time step, as a Matplotlib figure."""
        from fem_defrost.report.stills import still

        return still(convergence_figure(self))

    def _findings(self) -> Iterator[str]:
        """What was asked for by an option comes first. A file of an earlier release lacks those entries."""
        if self.get("exact"):
            yield from order_sections.exact_sentences(self["exact"])
        if self.get("adaptive"):
            yield from order_sections.adaptive_sentences(self["adaptive"])
        yield from self._clear_times()
        yield from self._orders()
        if self.get("stages"):
            yield from order_sections.stage_sentences(self["stages"])
        yield from self["notes"]
        yield from self._slopes()

    def _sections(self) -> Iterator[Section]:
        if self.get("exact"):
            yield order_sections.exact_section(self["exact"])
        if self.get("adaptive"):
            yield order_sections.adaptive_section(self["adaptive"])
        yield Section("Answers", [self._answer_table()])
        yield Section("Errors", [PageOnly(lambda: [Paragraph(_RATIOS), Picture(convergence_figure(self))])])
        for axis, ladder in self["ladders"].items():
            yield Section(f"Refining the {REFINED[axis]}", [self._ladder_table(ladder)])
        if self.get("stages"):
            yield order_sections.stage_section(self["stages"])
        if self["cost"]:
            yield self._cost_section()

    def _clear_times(self) -> Iterator[str]:
        """Tell when each thing that blocks the view is gone from all the glass. Bare glass is clear at 0."""
        is_settled = all(self["orders"][axis] for axis in self["ladders"])
        verb = "extrapolates to" if is_settled else "is about"
        for name, meaning in self["quantities"].items():
            limit = self["extrapolated"][name]
            if not (meaning["clears"] and limit) or meaning["is_local"]:
                continue
            subject = meaning["title"][:1].lower() + meaning["title"][1:]
            yield f"The {subject} {verb} {with_error(limit, self['errors'][name])} s."
            if self["run"][name] is not None:
                yield f"With the case's own settings it is {self['run'][name]:.1f} s."

    def _orders(self) -> Iterator[str]:
        orders = [f"{order:.2f} in {axis}" for axis, order in self["orders"].items() if order is not None]
        if orders:
            yield f"The observed order is {' and '.join(orders)}."
        elif not self.get("exact"):
            yield "No order of convergence could be measured over the whole run."

    def _slopes(self) -> Iterator[str]:
        for axis, norms in self["norms"].items():
            l2, energy = norms["l2"], norms["energy"]
            if l2["slope"] and energy["slope"]:
                yield (
                    f"In {axis}, the error falls with slope {l2['slope']:.2f} in the L2 norm and "
                    f"{energy['slope']:.2f} in the energy norm. A smooth solution would give "
                    f"{l2['expected']} and {energy['expected']}."
                )

    def _heading(self, name: str) -> str:
        meaning = self["quantities"][name]
        return with_unit(meaning["title"], meaning["unit"])

    def _answer_table(self) -> Table:
        rows = []
        for name, meaning in self["quantities"].items():
            own = self["run"][name]
            limit = self["extrapolated"][name]
            # An event that never comes is an answer. What is 0 throughout, or doesn't apply, is not.
            never_comes = meaning["applies"] and meaning["kind"] == Kind.EVENT_TIME.value and own is None
            if not meaning["title"] or not (own or limit or never_comes):
                continue
            best = "not reached" if limit is None else with_error(limit, self["errors"][name])
            difference = "" if own is None or limit is None else f"{own - limit:+.2g}"
            rows.append([self._heading(name), plain(own), best, difference])
        header = ("Result", "With the case's settings", "Best estimate", "Difference")
        return Table(header, rows, "The error after ± is an estimate, and not a bound.", may_be_cut=True)

    def _leading_result(self) -> str | None:
        """Choose the result to follow through the levels: a time of clearing, or else the first one."""
        known = [name for name, limit in self["extrapolated"].items() if limit]
        clearing = [name for name in known if self["quantities"][name]["clears"]]
        return next(iter(clearing or known), None)

    def _ladder_table(self, ladder: list[dict[str, Any]]) -> Table:
        columns: list[tuple[str, str, Callable[[Any], str]]] = [
            ("Size, in mm", "size", lambda size: f"{1000 * size:.4g}"),
            ("Cells", "cells", cell_counts),
            ("Step, in s", "step", "{:.4g}".format),
            ("Unknowns", "unknowns", "{:,}".format),
        ]
        leading = self._leading_result()
        if leading:
            columns.append((self._heading(leading), leading, plain))
        columns += [
            ("Mean change, in K", "difference", "{:.3g}".format),
            ("Ratio", "ratio", "{:.2f}".format),
            ("L2 error, in K", "l2_error", "{:.3g}".format),
            ("Energy-norm error, in K/m", "energy_error", "{:.3g}".format),
        ]
        used = [column for column in columns if any(level[column[1]] is not None for level in ladder)]
        rows = [
            ["" if level[key] is None else write(level[key]) for _, key, write in used] for level in ladder
        ]
        return Table([heading for heading, _, _ in used], rows)

    def _cost_section(self) -> Section:
        cost = self["cost"]
        reference = cost["reference"]
        runs_by_method = {**cost["runs"], f"{reference['method']}, the reference": [reference]}
        rows = []
        for method, runs in runs_by_method.items():
            for run in runs:
                rows.append(
                    [method, f"{run['unknowns']:,}", f"{run['seconds']:.2g}", f"{run['l2_error']:.3g}"]
                )
        left_out = [
            Paragraph(f'This leaves out "{method}". {why}') for method, why in cost["left_out"].items()
        ]
        table = Table(("Method", "Unknowns", "Seconds", "L2 error, in K"), rows)
        return Section(
            "Error against cost", [*left_out, PageOnly(lambda: [Picture(cost_figure(cost))]), table]
        )

    def _write_levels(self, path: Path) -> None:
        rows = []
        for axis, ladder in self["ladders"].items():
            for level in ladder:
                cells = cell_counts(level["cells"]) if level["cells"] else None
                rows.append({"series": axis, **level, "cells": cells})
        write_csv(path, list(rows[0]), (row.values() for row in rows))
