"""A sheet of a workbook, read as if it had been saved as text."""

import csv
import html
import io
import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from fem_defrost.errors import InputError, quoted, unknown
from fem_defrost.io.tables import headings, numerals
from fem_defrost.io.tables.delimited import table_in
from fem_defrost.io.tables.table import DataTable
from fem_defrost.io.text import check_unpacked_size, parsing

CELLS = 20_000_000  # in the rectangle that holds a sheet's cells, which is read whole


def read_workbook(path: Path, decimal: str | None, sheet: str | int | None) -> list[DataTable]:
    """The sheet of that name or number; with none given, the only one that holds a series or a map."""
    with parsing(path):
        formats = _number_formats(path) if zipfile.is_zipfile(path) else ""
        with CalamineWorkbook.from_path(path) as book:
            names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
            names = names if sheet is None else [_chosen(sheet, book.sheet_names)]
            texts = {
                name: _as_text(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
                for name in names
            }
    tables = {}
    for name, text in texts.items():
        with suppress(*[InputError] * (len(texts) > 1)):
            table = table_in(path, text, decimal)
            if len(texts) == 1 or any(
                each.is_clock or headings.names_role(each.name) for each in table.columns
            ):
                tables[name] = replace(table, row_name="row", notes=f"{table.notes}\n{formats}")
    if len(tables) != 1:
        names = list(tables) or names or [""]
        raise InputError(
            f'any of the sheets {quoted(names)} could be meant. Say which, as in sheet = "{names[0]}".'
        )
    return list(tables.values())


def _number_formats(path: Path) -> str:
    """Those that the workbook defines, since one such as 0.0 "°F" shows a unit. Also checks its size."""
    check_unpacked_size(path)
    with zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            content = archive.read(name)
            letters = {each[1] for each in re.finditer(rb"""\br=["']([A-Za-z]+)\d""", content)}
            width = max((_column_number(each) for each in letters), default=0)
            height = max(
                (int(each[1]) for each in re.finditer(rb"""\br=["'][A-Za-z]*(\d+)""", content)), default=0
            )
            if width * height > CELLS:
                raise InputError(f"a sheet spans over {CELLS:,} cells, the limit. Save the table as CSV.")
        styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    codes = re.findall(r'formatCode="([^"]*)"', styles.decode(errors="replace"))
    return "\n".join(html.unescape(code).replace("\\", "").replace('"', " ") for code in codes)


def _column_number(letters: bytes) -> int:
    return sum((letter % 32) * 26**place for place, letter in enumerate(letters[::-1][:9]))


def _chosen(sheet: str | int, names: list[str]) -> str:
    by_key = {str(number): name for number, name in enumerate(names, 1)} | {
        name.lower(): name for name in names
    }
    if str(sheet).lower() not in by_key:
        raise InputError(unknown("sheet", str(sheet), names, always_list=True))
    return by_key[str(sheet).lower()]


def _as_text(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    first = min(
        (next((at for at, cell in enumerate(row) if cell != ""), len(row)) for row in rows), default=0
    )
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_spelt, row[first:]) for row in rows)
    return text.getvalue()


def _spelt(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "e0" * numerals.is_ambiguous(text)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(cell).split())
