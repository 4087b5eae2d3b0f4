"""What `compare` returns, and how it is told."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fem_defrost.finite_differences import GridRun
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.report.document import DataFile, Document, PageOnly, Picture, Section, Table
from fem_defrost.report.figures.descriptions import Panels
from fem_defrost.report.folder import save_picture
from fem_defrost.report.paper import paper_folder
from fem_defrost.report.presentable import Presentable
from fem_defrost.report.result import Result
from fem_defrost.verification.digits import cell_counts, order_text, plain, with_unit
from fem_defrost.verification.figures import METHOD_NAMES, comparison_figure, yosida_figure
from fem_defrost.verification.gap import Gap
from fem_defrost.verification.measured_results import event_times, measured_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ERRORS_APART = (
    "Each error is estimated from runs in which only the cells or only the time step differ. "
    "An error that both methods share, such as that of equal steps, does not show in their difference."
)


@dataclass(frozen=True, repr=False)
class Comparison(Presentable):
    """One case, solved by finite elements and by finite differences. A notebook shows it with its figure.

    Attributes:
        summary: The content of `compare.json`, with both runs' summaries and their differences.
        fem: The result of the finite elements, as `simulate` gives it.
        fd: The run of the finite differences.
        gap: Finite elements minus finite differences, in K. Its `values` are by output time, level through
            the thickness and node of the surface, and it has their `largest` and their `rms`.
    """

    summary: dict[str, Any]
    fem: Result
    fd: GridRun
    gap: Gap

    def document(self) -> Document:
        headline, *sentences = self._findings()
        sections = [
            Section("Difference and cost", [PageOnly(lambda: [Picture(self._panels())])]),
            Section("Side by side", [self._results_table(), self._effort_table()]),
            Section("Estimated errors in space and in time", [self._error_table()]),
        ]
        if "methods" in self.summary:
            sections.append(self._yosida_section())
            sections.append(Section("Methods for the phase change", [self._phase_method_table()]))
        picture = DataFile(
            "compare.png", lambda path: save_picture(self._panels(), path), is_part_of_report=True
        )
        return Document(
            command="compare",
            kind="Finite elements and finite differences",
            title=self.summary["title"],
            headline=headline,
            sentences=[*sentences, *self._settings()],
            warnings=self.summary["warnings"],
            sections=sections,
            summary=self.summary,
            files=[picture, paper_folder("compare", sections)],
        )

    def figure(self) -> "Figure":
        """Draw where the two methods differ, and their error against cost, as a Matplotlib figure."""
        from fem_defrost.report.stills import still

        return still(self._panels())

    def _panels(self) -> Panels:
        return comparison_figure(self.summary, self.fem.model, self.gap)

    def _pairs(self) -> list[tuple[Quantity, Quantity]]:
        """Pair the results that both methods have, by their names. The elements' comes first."""
        elements = measured_results(self.fem.quantities)
        differences = measured_results(self.fd.quantities)
        return [
            (each, differences[name]) for name, each in elements.items() if name in differences and each.title
        ]

    def _findings(self) -> Iterator[str]:
        for elements, differences in self._pairs():
            if not elements.clears or elements.is_local:
                continue
            if elements.is_reached != differences.is_reached:
                yield f"Only one of the two methods clears the {elements.clears} before the end."
            elif elements.stored_value:
                apart = abs(elements.value - differences.value)
                yield f"The two clear times are {apart:.2g} s apart ({100 * apart / elements.value:.2g} %)."
        yield f"The temperatures differ by at most {self.gap.largest:.2g} K, and by {self.gap.rms:.2g} K RMS."

    def _settings(self) -> Iterator[str]:
        grid = self.fd.summary["grid"]
        cells = f"{cell_counts(grid['cells'])} cells through the thickness"
        if grid["size"]:
            cells += f" and cells of up to {1000 * grid['size']:.3g} mm along the glass"
        yield f"The finite differences use the {grid['scheme']} scheme, with {cells}."

        steps = self.summary["steps"]
        if steps["fem"] != steps["fd"]:
            elements = f"take {steps['fem']:g} s" if steps["fem"] else "adapt theirs"
            yield (
                f"They take steps of {steps['fd']:g} s and the elements {elements}, "
                "so part of the difference comes from the steps."
            )
        elif steps["fd"]:
            yield f"Both methods take steps of {steps['fd']:g} s."

    def _repeats_the_whole(self, result: Quantity) -> bool:
        """On a column, an event at a probe is that of all the glass."""
        return result.kind is Kind.EVENT_TIME and result.path[0] == "probes" and not self.fd.lattice.lines

    def _results_table(self) -> Table:
        rows = [
            [
                with_unit(elements.title, elements.unit),
                plain(elements.stored_value),
                plain(differences.stored_value),
            ]
            for elements, differences in self._pairs()
            if not self._repeats_the_whole(elements)
        ]
        timing = self.fem.case.time
        caption = f"What changes with time is given at {timing.end:g} s." if timing else ""
        return Table(("Result", *METHOD_NAMES.values()), rows, caption)

    def _effort_table(self) -> Table:
        both = [self.fem.summary, self.fd.summary]
        seconds = [self.summary["cost"][method][-1]["seconds"] for method in METHOD_NAMES]
        rows = [
            ["Unknowns", *(f"{each['solver']['unknowns']:,}" for each in both)],
            ["Time steps", *(f"{each['solver']['steps']:,}" for each in both)],
            ["Iterations", *(_iterations(each["solver"]) for each in both)],
            ["Time spent solving, in s", *(f"{each:.3g}" for each in seconds)],
            ["Imbalance of the energy", *(f"{each['energy']['imbalance']:.0e}" for each in both)],
        ]
        return Table(("Solver", *METHOD_NAMES.values()), rows)

    def _error_table(self) -> Table:
        header = ["Error of"]
        columns: list[dict[str, Any]] = []
        for axis in ("space", "time") if self.fem.case.time else ("space",):
            for method, label in (("fem", "Elements"), ("fd", "Differences")):
                header.append(f"{label} in {axis}")
                columns.append(self.summary["errors"][method][axis] or {})
        rows = [["Temperature, in K RMS", *(_size(column.get("rms_temperature")) for column in columns)]]
        for name, event in event_times(self.fem.quantities).items():
            is_known = any(column.get(name) is not None for column in columns)
            if is_known and event.title and not self._repeats_the_whole(event):
                errors = [_signed(column, name) for column in columns]
                rows.append([with_unit(event.title, event.unit), *errors])
        caption = _ERRORS_APART
        if not all(column.get("sign_is_known", True) for column in columns):
            caption += " An error after ± comes from a coarser mesh, which tells only its rough size."
        return Table(header, rows, caption)

    def _phase_method_table(self) -> Table:
        methods = self.summary["methods"]
        events = [each for each in event_times(self.fd.quantities).values() if not each.is_local]
        titles = [with_unit(event.title, event.unit) for event in events]
        rows = []
        for method, label in METHOD_NAMES.items():
            for name, run in methods[method].items():
                times = [plain(run[event.name]) for event in events]
                difference = f"{run['max_temperature_difference']:.2g}"
                rows.append([label, name, *times, difference, _iterations(run), f"{run['seconds']:.3g}"])
        caption = f"All take steps of {methods['step']:g} s"
        if methods["step"] < self.summary["steps"]["fd"]:
            caption += ", shortened so that each of them is stable and accurate"
        header = ("", "Method", *titles, "From resolvent, in K", "Iterations", "Seconds")
        return Table(header, rows, f"{caption}.")

    def _yosida_section(self) -> Section:
        series = self.summary["methods"]["yosida"]
        events = [each for each in event_times(self.fd.quantities).values() if not each.is_local]
        rows = []
        for method, label in METHOD_NAMES.items():
            for run in series[method]:
                times = [plain(run[event.name]) for event in events]
                difference = f"{run['max_temperature_difference']:.2e}"
                rows.append([label, f"{run['epsilon']:g}", *times, difference, order_text(run["order"])])
        titles = [with_unit(event.title, event.unit) for event in events]
        table = Table(("", "ε", *titles, "From resolvent, in K", "Order in 1/ε"), rows)
        return Section(
            "Regularisation by Yosida", [PageOnly(lambda: [Picture(yosida_figure(series))]), table]
        )


def _iterations(solver: dict[str, Any]) -> str:
    """Say what was counted, since a sweep and a Newton step cost quite different amounts."""
    return f"{solver['iterations']:,} {solver['iteration']}"


def _size(error: float | None) -> str:
    return "unknown" if error is None else f"{error:.2g}"


def _signed(errors: dict[str, Any], name: str) -> str:
    if errors.get(name) is None:
        return "unknown"
    return f"{errors[name]:+.2g}" if errors["sign_is_known"] else f"± {errors[name]:.2g}"
