"""What a workbook shows beyond its cells' values: per cent, units, and formulas that lack a saved value.

Calamine reads only values, so the XML of an .xlsx or .ods file is amended before it gets there.
"""

import html
import re
from functools import partial

UNSAVED = "formula without a saved value"
_PER_CENT_FORMATS = ("9", "10")  # of those that are built into Excel
_EXCEL_CELL = re.compile(r"(?s)<((?:\w+:)?c)\b([^<>]*(?<!/))>(.*?)</\1>")
_FORMULA = re.compile(r"<(\w+:)?f\b")
_OPEN_DOCUMENT_CELL = re.compile(r"<table:table-cell\b([^<>]*?)(/?)>")


def number_formats(members: dict[str, str]) -> str:
    """Return the texts of all the workbook's number formats, since one such as 0.0 "°F" shows a unit."""
    styles = "".join(members.get(name, "") for name in ("xl/styles.xml", "styles.xml", "content.xml"))
    codes = re.findall(r'(?:formatCode="|<number:text>)([^"<]*)', styles)
    return "\n".join(html.unescape(code).replace("\\", "").replace('"', " ") for code in codes)


def as_shown(name: str, members: dict[str, str]) -> str:
    """Return that member of the archive, with the text "85 %" for 0.85 in per cent, and with UNSAVED."""
    if name == "content.xml":
        return _OPEN_DOCUMENT_CELL.sub(_open_document_cell, members[name])
    per_cent = _per_cent_styles(members.get("xl/styles.xml", ""))
    if "worksheets/" not in name or not (per_cent or _FORMULA.search(members[name])):
        return members[name]
    # Scripts save a formula with no value or with 0, and ask the spreadsheet to work it out on opening.
    is_stale = bool(re.search('fullCalcOnLoad="(1|true)', members.get("xl/workbook.xml", "")))
    return _EXCEL_CELL.sub(partial(_excel_cell, per_cent, is_stale), members[name])


def _per_cent_styles(styles: str) -> set[str]:
    """The numbers of the styles that show a hundred times the value. A quoted % is only text."""
    formats = set(_PER_CENT_FORMATS)
    for tag in re.findall(r"numFmt [^<>]*", styles):
        if "%" in re.sub(r'"[^"]*"|[\\_].', "", html.unescape(_attribute(tag, "formatCode"))):
            formats.add(_attribute(tag, "numFmtId"))
    tags = re.findall(r"<(?:\w+:)?xf\b[^<>]*", styles.partition("cellXfs")[2])
    return {str(number) for number, tag in enumerate(tags) if _attribute(tag, "numFmtId") in formats}


def _excel_cell(per_cent: set[str], is_stale: bool, cell: re.Match[str]) -> str:
    name, tag, content = cell.groups()
    value = "".join(re.findall(r"[<:]v>([^<]+)<", content))
    is_number = _attribute(tag, "t") in ("", "n")
    if is_number and _FORMULA.search(content) and (not value or (is_stale and value == "0")):
        shown = UNSAVED
    elif is_number and value and _attribute(tag, "s") in per_cent:
        shown = _in_per_cent(value)
    else:
        return cell[0]
    untyped = tag.replace(' t="n"', "")
    return f'<{name}{untyped} t="str"><v>{shown}</v></{name}>'


def _open_document_cell(cell: re.Match[str]) -> str:
    tag, end = cell.groups()
    if _attribute(tag, "office:value-type") == "percentage":
        value = _attribute(tag, "office:value")
        return cell[0].replace(f'office:value="{value}"', f'office:string-value="{_in_per_cent(value)}"')
    if _attribute(tag, "table:formula") and "office:value-type" not in tag and end:
        return f'<table:table-cell office:string-value="{UNSAVED}"{tag}/>'
    return cell[0]


def _in_per_cent(value: str) -> str:
    return f"{100 * float(value):.12e} %"


def _attribute(tag: str, name: str) -> str:
    return "".join(re.findall(rf'\s{name}="([^"]*)"', tag))
