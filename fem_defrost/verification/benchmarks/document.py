"""What `verify` returns, and how it is told."""

from pathlib import Path
from typing import Any

from fem_defrost.report.document import Badge, DataFile, Document, Section, Table
from fem_defrost.report.presentable import Presentable
from fem_defrost.results.files import write_csv
from fem_defrost.verification.digits import plain

_HEADER = ("By", "Quantity", "Computed", "Reference", "Error", "Allowed", "Source", "Verdict")


class Benchmarks(Presentable, dict[str, Any]):
    """The content of `verify.json`, as a dictionary. A notebook shows it as tables."""

    def document(self) -> Document:
        reports = self["benchmarks"]
        verdicts = [check["passed"] for report in reports for check in report["checks"]]
        headline = f"{sum(verdicts)} of {len(verdicts)} checks hold."
        missed = [report["name"] for report in reports if not report["passed"]]
        if missed:
            headline += f" Missed: {', '.join(missed)}."
        failures = [f"{report['name']}: {report['failure']}" for report in reports if report["failure"]]
        return Document(
            command="verify",
            kind="Benchmarks",
            title="",
            headline=headline,
            sentences=[
                *failures,
                "This verifies the numerics. Nothing here is validated against a real vehicle.",
            ],
            tone="good" if self["passed"] else "bad",
            sections=[Section(f"{each['title']} ({each['name']})", [check_table(each)]) for each in reports],
            summary=self,
            files=[DataFile("verify.csv", self._write_checks)],
            has_failed=not self["passed"],
        )

    def _write_checks(self, path: Path) -> None:
        rows = []
        for report in self["benchmarks"]:
            rows += [{"benchmark": report["name"], **check} for check in report["checks"]]
        write_csv(path, list(rows[0]) if rows else [], (row.values() for row in rows))


def check_table(report: dict[str, Any]) -> Table:
    """Set each result of one benchmark beside its reference."""
    return Table(_HEADER, [_row(check) for check in report["checks"]])


def _row(check: dict[str, Any]) -> list[str | Badge]:
    return [
        check["method"],
        f"{check['quantity']} ({check['unit']})" if check["unit"] else check["quantity"],
        plain(check["computed"], 5),
        plain(check["reference"], 5),
        "" if check["error"] is None else f"{check['error']:+.2g}",
        f"{check['tolerance']:g}",
        check["source"],
        Badge("ok", "good") if check["passed"] else Badge("MISS", "bad"),
    ]
