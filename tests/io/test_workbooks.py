"""Workbooks whose cells show more than their values."""

import zipfile

import openpyxl
import pytest
from data_files import field_from

from fem_defrost import InputError, units
from fem_defrost.case.tables.boundaries import HUMIDITY


def excel(folder, rows, *formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for row in book.active.iter_rows(min_row=2):
        for cell, number_format in zip(row, formats, strict=False):
            cell.number_format = number_format
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


def open_document(folder, names, rows, styles=""):
    """Each cell of the rows is given by its attributes."""
    header = [f'office:value-type="string" office:string-value="{name}"' for name in names]
    cells = ("".join(f"<table:table-cell {cell}/>" for cell in row) for row in [header, *rows])
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    with zipfile.ZipFile(folder / "log.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="Log">{body}</table:table>'
        archive.writestr("content.xml", f"<office:document-content>{styles}{table}</office:document-content>")
    return folder / "log.ods"


def number(value, kind="float"):
    return f'office:value-type="{kind}" office:value="{value}"'


@pytest.mark.parametrize("heading", ["RH (%)", "RH"])
@pytest.mark.parametrize(("shown", "value"), [("0%", 0.85), ("0.0 %", 0.85), ('0" %"', 85), ("0\\%", 85)])
def test_per_cent_cells_are_read_as_they_are_shown(tmp_path, heading, shown, value):
    path = excel(tmp_path, [["time", heading], [0, value], [60, value]], "General", shown)
    options = {"value_unit": "%"} if value == 85 else {}
    assert field_from(path, HUMIDITY, **options).form.values == pytest.approx([0.85, 0.85])


def test_per_cent_cells_of_an_open_document_are_read_as_they_are_shown(tmp_path):
    path = open_document(tmp_path, ["time", "RH (%)"], [[number(0), number(0.85, "percentage")]])
    assert field_from(path, HUMIDITY).form.values == pytest.approx([0.85])


def test_a_unit_in_an_open_document_s_number_format_is_asked_about(tmp_path):
    styles = "<number:number-style><number:text> °F</number:text></number:number-style>"
    with pytest.raises(InputError, match='hints at "°F"'):
        field_from(
            open_document(tmp_path, ["time", "air"], [[number(0), number(32)]], styles), units.TEMPERATURE
        )


def test_a_clock_that_was_filled_down_past_midnight_runs_on(tmp_path):
    minutes = range(1438, 1443)
    clock = 'office:value-type="time" office:time-value="PT{}H{:02}M00S"'.format
    for path in (
        excel(tmp_path, [["time", "air"], *([each / 1440, 5] for each in minutes)], "h:mm:ss"),
        open_document(tmp_path, ["time", "air"], [[clock(*divmod(each, 60)), number(5)] for each in minutes]),
    ):
        assert field_from(path, units.TEMPERATURE).form.times == pytest.approx([0, 60, 120, 180, 240])


@pytest.mark.parametrize("last", [["=A3+60", "=B3+2"], [120, "=B3+2"]])
def test_formulas_without_saved_values_are_refused(tmp_path, last):
    path = excel(tmp_path, [["time", "air"], [0, -18], [60, -16], last])
    with pytest.raises(InputError, match=r"4.*without (a )?saved value"):
        field_from(path, units.TEMPERATURE)


def test_formulas_of_an_open_document_without_saved_values_are_refused(tmp_path):
    rows = [[number(0), number(1)], [number(60), number(2)], ['table:formula="of:=1"'] * 2]
    with pytest.raises(InputError, match="row 4 has formulas without saved values"):
        field_from(open_document(tmp_path, ["time", "air"], rows), units.TEMPERATURE)


@pytest.mark.parametrize(("saved", "is_read"), [("-14", True), ("0", False)])
def test_a_formula_gives_its_saved_value_but_not_a_script_s_zero(tmp_path, saved, is_read):
    source = excel(tmp_path, [["time", "air"], [0, -16], [60, "=B2+2"]])
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace("<v></v>", "<v/>").replace("<v />", "<v/>")
            new.writestr(name, text.replace("<v/>", f"<v>{saved}</v>"))
    if is_read:
        assert field_from(tmp_path / "saved.xlsx", units.TEMPERATURE).form.values.tolist() == [-16, -14]
    else:
        with pytest.raises(InputError, match="without a saved value"):
            field_from(tmp_path / "saved.xlsx", units.TEMPERATURE)


def test_an_unsaved_formula_in_another_column_does_no_harm(tmp_path):
    path = excel(tmp_path, [["time", "air", "twice"], [0, 1, "=2*B2"], [60, 2, "=2*B3"]])
    assert field_from(path, units.TEMPERATURE).form.values.tolist() == [1, 2]


def test_a_date_that_breaks_the_reader_gives_a_message(tmp_path):
    path = excel(tmp_path, [["time", "air"], [45322.5, -18], [-9.9e37, -16]], "m/d/yy h:mm")
    with pytest.raises(InputError, match=r"log\.xlsx"):
        field_from(path, units.TEMPERATURE)
