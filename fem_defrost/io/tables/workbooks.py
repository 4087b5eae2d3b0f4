"""A sheet of a workbook, read as if it had been saved as text."""

import csv
import io
import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, TypeAlias

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from fem_defrost.errors import InputError, quoted, unknown
from fem_defrost.io.tables import cell_formats, headings, numerals
from fem_defrost.io.tables.delimited import table_in
from fem_defrost.io.tables.table import DataTable
from fem_defrost.io.text import check_unpacked_size, parsing

CELLS = 20_000_000  # in the rectangle that holds a sheet's cells, which is read whole
_DAY_ZERO = datetime(1899, 12, 31)  # of Excel's dates
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")  # as an .ods file holds a time of 24 hours or more
Rows: TypeAlias = list[list[Any]]


def read_workbook(path: Path, decimal: str | None, sheet: str | int | None) -> list[DataTable]:
    """Read the sheet of that name or number; with none given, the only one that holds a series or a map."""
    with parsing(path):
        content, formats = _amended(path) if zipfile.is_zipfile(path) else (path.read_bytes(), "")
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
            names = names if sheet is None else [_chosen(sheet, book.sheet_names)]
            sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    if len(names) > 1:
        names = [name for name in names if _holds_data(path, sheets[name], decimal)] or names
    if len(names) != 1:
        advice = f'Say which, as in sheet = "{names[0]}".' if names else "Name one as sheet."
        raise InputError(f"any of the sheets {quoted(names)} could be meant. {advice}")
    _check_saved(sheets[names[0]])
    table = table_in(path, _as_text(sheets[names[0]]), decimal)
    return [replace(table, row_name="row", notes=f"{table.notes}\n{formats}")]


def _holds_data(path: Path, rows: Rows, decimal: str | None) -> bool:
    with suppress(InputError):
        columns = table_in(path, _as_text(rows), decimal).columns
        return any(each.is_clock or headings.names_role(each.name) for each in columns)
    return False


def _amended(path: Path) -> tuple[bytes, str]:
    """The workbook with its cells as they are shown, and its number formats. Also checks its size."""
    check_unpacked_size(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode(errors="surrogateescape") for name in archive.namelist()}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in members.items():
            if "worksheets/" in name and _span(text) > CELLS:
                raise InputError(f"a sheet spans over {CELLS:,} cells, the limit. Save the table as CSV.")
            archive.writestr(name, cell_formats.as_shown(name, members).encode(errors="surrogateescape"))
    return content.getvalue(), cell_formats.number_formats(members)


def _span(sheet: str) -> int:
    columns = {each[1][::-1][:9] for each in re.finditer(r"""\br=["']([A-Za-z]+)\d""", sheet)}
    widths = (sum(ord(letter) % 32 * 26**at for at, letter in enumerate(letters)) for letters in columns)
    heights = (int(each[1]) for each in re.finditer(r"""\br=["'][A-Za-z]*(\d+)""", sheet))
    return int(max(widths, default=0) * max(heights, default=0))


def _check_saved(rows: Rows) -> None:
    """A row of nothing but such formulas would pass for a footer. A single one is a flaw of its column."""
    for number, row in enumerate(rows, 1):
        if row.count(cell_formats.UNSAVED) > 1 and all(isinstance(cell, str) for cell in row):
            raise InputError(
                f"row {number} has formulas without saved values, as scripts write them. "
                "Open the workbook in a spreadsheet program, and save it again."
            )


def _chosen(sheet: str | int, names: list[str]) -> str:
    by_key = {str(number): name for number, name in enumerate(names, 1)} | {
        name.lower(): name for name in names
    }
    if str(sheet).lower() not in by_key:
        raise InputError(unknown("sheet", str(sheet), names, always_list=True))
    return by_key[str(sheet).lower()]


def _as_text(rows: Rows) -> str:
    text = io.StringIO()
    starts = (next((at for at, cell in enumerate(row) if cell != ""), len(row)) for row in rows)
    first = min(starts, default=0)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_spelt, row[first:]) for row in rows)
    return text.getvalue()


def _spelt(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return f"{text}e0" if numerals.is_ambiguous(text) else text
    if isinstance(cell, date) and cell.year == 1900:  # a time of day that was filled down past midnight
        cell = datetime.fromisoformat(cell.isoformat()) - _DAY_ZERO
    elif isinstance(cell, str) and (duration := _DURATION.fullmatch(cell)):
        cell = timedelta(hours=int(duration[1]), minutes=int(duration[2]), seconds=float(duration[3]))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(cell).split())
