"""Columns of words that say what the numbers beside them are: their unit, or their sensor."""

import re
from dataclasses import replace

from fem_defrost import units
from fem_defrost.errors import quoted
from fem_defrost.io.tables import headings
from fem_defrost.io.tables.table import DataColumn, DataTable

_UNIT_NAME = re.compile(r"(?i).*(units?|einheit|unite)(of\w+)?\d*|uom")
_SOURCES = "channel|kanal|sensor|probe|device|logger|stations?|stn|site|location"
_NUMBERED_LABEL = re.compile(rf"({_SOURCES}|entity|parameter)(id|no|nr|number|code)|pid|stn|station|channel")
_WORDED_LABEL = re.compile(
    rf"({_SOURCES}|entity|parameter|variable|quantity|signal|measurement|metric|element|field|tag|series|"
    r"item|topic|key|label|datatype|messstelle|messgrosse|pid|name|id)(name|id|type)?"
)


def with_units_from_cells(table: DataTable) -> DataTable:
    """Give the unit in a column of units to the nearest readings on its left, or else on its right."""
    columns = list(table.columns)
    for at, label in enumerate(table.columns):
        if label.words and not label.has_numbers and _holds_units(label):
            is_for_time = headings.unit_spelt(label.words[0]) in headings.TIME_UNITS
            nearest = [*reversed(range(at)), *range(at + 1, len(columns))]
            for place in nearest:
                if _may_take_unit(columns[place], is_for_time):
                    columns[place] = _with_unit(columns[place], label)
                    break
    return replace(table, columns=tuple(columns))


def _holds_units(column: DataColumn) -> bool:
    if _UNIT_NAME.fullmatch(headings.plain(column.name)):
        return any(headings.unit_spelt(word) or units.is_unit(word) for word in column.words)
    return all(units.TEMPERATURE_UNIT.fullmatch(word.replace("℉", "°F")) for word in column.words)


def _may_take_unit(column: DataColumn, is_for_time: bool) -> bool:
    is_label = headings.names_counter(column.name) or _NUMBERED_LABEL.fullmatch(headings.plain(column.name))
    is_reading = column.has_numbers and not column.is_clock and not is_label
    return is_reading and headings.names_time(column.name) == is_for_time


def _with_unit(column: DataColumn, label: DataColumn) -> DataColumn:
    stated = {headings.unit_spelt(word) or word for word in label.words} | {column.unit} - {""}
    if len(stated) == 1:
        return replace(column, unit=stated.pop())
    problem = f'by column "{label.heading}", "{column.heading}" mixes the units {quoted(sorted(stated)[:5])}.'
    return replace(column, flaw=column.flaw or f"{problem} Keep only the rows of one quantity, in one unit.")


def check_one_series(table: DataTable, values: str | int | None) -> None:
    """Refuse a log that has a row for each reading of several sensors. `values` names the wanted column."""
    names = [headings.plain(column.name) for column in table.columns]
    for at, (name, column) in enumerate(zip(names, table.columns, strict=True)):
        is_wanted = values is not None and column is table.column(values)
        is_numbered = _NUMBERED_LABEL.fullmatch(name) and not is_wanted and not (column.values % 1 > 0).any()
        is_worded = _WORDED_LABEL.fullmatch(name) or {"value", "wert", "reading"} & set(
            names[at + 1 : at + 2]
        )
        is_label = is_numbered if column.has_numbers else is_worded
        if is_label and 1 < (column.variety or len(column.words)) < len(table):
            examples = f", such as {quoted(column.words[:2])}" if column.words else ""
            raise table.error(
                f'its rows belong to several series, which column "{column.heading}" tells apart{examples}. '
                "Keep only the rows of one; or, if they do make one series, remove that column."
            )
