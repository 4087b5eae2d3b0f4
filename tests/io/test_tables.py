import numpy as np
import pytest
from data_files import saved
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fem_defrost import InputError, load_case, units
from fem_defrost.io.formats import read_table
from fem_defrost.io.tables import columns, delimited, headings

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def rows_in(table):
    return np.column_stack([table.converted(column, units.NUMBER, "") for column in table.columns])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@st.composite
def saved_tables(draw):
    """Numbers, and the bytes and line numbers of one of the many ways to save them."""
    width = draw(st.integers(2, 4))
    number = st.integers(-(10**8), 10**8).map(lambda hundredths: hundredths / 100)
    rows = draw(st.lists(st.lists(number, min_size=width, max_size=width), min_size=1, max_size=8))
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", " ", "    ", "|"]))
    mark = draw(st.sampled_from([".", ","]))
    style = draw(st.sampled_from(["{:.2f}", "{:.10E}", "{:+.4f}"]))
    quote = '"' * (draw(st.booleans()) or mark in delimiter)
    titles = st.sampled_from(["Prüfstand 3", "", "# run 12, cold", f"Date{delimiter}2024-01-31"])
    lines = draw(st.lists(titles, max_size=3))
    lines.append(
        delimiter.join(f"{quote}{name}{quote}" for name in ["time [s]", "Luft [°C]", "b", "c"][:width])
    )
    numbers = []
    for row in rows:
        lines += draw(st.lists(st.sampled_from(["", delimiter * (width - 1)]), max_size=1))
        lines.append(delimiter.join(quote + style.format(value).replace(".", mark) + quote for value in row))
        numbers.append(len(lines))
    line_end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = line_end.join(lines) + line_end * draw(st.integers(0, 2))
    return rows, numbers, text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


@seeded
@given(saved_tables())
def test_a_table_reads_the_same_however_it_is_saved(folder, example):
    rows, lines, content = example
    table = read_table(saved(folder, content))
    assert rows_in(table).tolist() == rows
    assert table.lines.tolist() == lines
    assert [(column.name, column.unit) for column in table.columns[:2]] == [("time", "s"), ("Luft", "°C")]


@seeded
@given(st.text('0123456789.,;\t\n\n -e"#[]()xt:', max_size=60) | st.binary(max_size=40))
@example("t,v\n1,2\n3")
@example("time,2\n")
@example("1 a\nb\nx 0 1 0\n")
def test_any_content_gives_a_table_or_a_message(folder, content):
    path = saved(folder, content)
    try:
        table = read_table(path)
    except InputError as error:
        assert error.file == path
    else:
        assert {len(column.values) for column in table.columns} == {len(table)} != {0}


@pytest.mark.parametrize(
    "text",
    [
        "time;flux\n0;1.200,5\n1;2.000\n",
        'time,flux\n0,"1,200.5"\n1,"2,000"\n',
        "time;flux\n0;1 200,5\n1;2\u00a0000\n",
        "time;flux\n0;1'200.5\n1;2'000\n",
        "time flux\n0 1.2005D+03\n1 2.0D+03\n",
        "sep=;\ntime;flux;\n0;1200,5;\n1;2000;\n",
        "time,flux\ns,W/m²\n0,1200.5\n1,2000\n",
        "time,flux\n0,1200.5\ntime,flux\n# restarted at 1\n1,2000\nEnd of log\n",
        "Channels,2\nRate,10\ntime,flux\n0,1200.5\n1,2000\n",
        "Time (s)   Heat flux (W/m2)\n--------   ------\n0   1200.5\n1   2000\n",
        '"report"\n("flow-time" "flux")\n0 1200.5\n1 2000\n',
        '"time\n(s)",flux\n0,1200.5\n1,2000\n',
        "time\t\tflux\n0\t1200.5\n1\t\t2000\n",
    ],
)
def test_other_ways_to_write_numbers_and_headers(tmp_path, text):
    table = read_table(saved(tmp_path, text))
    assert rows_in(table)[:, :2].tolist() == [[0, 1200.5], [1, 2000]]
    assert columns.time_column(table) is table.columns[0]


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.2), (".", 1200)])
def test_a_number_that_reads_two_ways_needs_the_decimal_mark(tmp_path, decimal, value):
    path = saved(tmp_path, "time\tflux\n0\t5\n1\t1,200\n")
    with pytest.raises(InputError, match=r'line 3.*"1,200".*decimal = ","'):
        rows_in(read_table(path))
    assert rows_in(read_table(path, decimal))[1, 1] == value


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("time,htc (W/(m² K))\n0,1\n".encode("cp1252"), "W/(m² K)"),
        *(
            ("time,Air [°C]\n0,1\n".encode(page), "°C")
            for page in ("gbk", "cp932", "cp949", "cp850", "mac-roman")
        ),
        ("Время;Воздух [°C]\n0;1\n".encode("cp1251"), "°C"),
        (b"Pr\xfcfung\n" + "time,Air [°C]\n0,1\n".encode(), "°C"),
        ("time,Air （℃）\n0,1\n", "°C"),
        ("time (s),Air (°C)\ns,°C\n0,1\n", "°C"),
    ],
)
def test_a_unit_survives_its_code_page(tmp_path, content, unit):
    assert read_table(saved(tmp_path, content)).columns[1].unit == unit


def test_gaps_are_nan_and_keep_their_rows(tmp_path):
    table = read_table(saved(tmp_path, "time,a,b\n0,,1\n\n1,#N/A,2\n2,3,4\n3,5\n"))
    np.testing.assert_array_equal(rows_in(table), [[0, np.nan, 1], [1, np.nan, 2], [2, 3, 4], [3, 5, np.nan]])
    assert table.lines.tolist() == [2, 4, 5, 6]


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("htc (W/(m² K))", "htc", "W/(m² K)"),
        ("X [ m ]", "X", "m"),
        ("Position[X] (MM)", "Position[X]", "mm"),
        ("x / mm", "x", "mm"),
        ("time_min", "time", "min"),
        ("Time in s", "Time", "s"),
        ("Air temperature °F", "Air temperature", "°F"),
        ("T_K", "T", "K"),
        ("htc W/m2K", "htc", "W/m2K"),
        ("T_min", "T_min", ""),
        ("air_in", "air_in", ""),
        ("sensor F", "sensor F", ""),
    ],
)
def test_a_heading_splits_into_name_and_unit(heading, name, unit):
    assert headings.split_heading(heading) == (name, unit)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,air\n", "no rows of numbers"),
        (b"PK\x03\x04\x00\x00\x01", "not a text file"),
        ("time,air\n0,1\n1,2,5\n", "line 3 has 3 cells.*semicolons"),
        ("time,air\nO,1\n1,2\n2,3\n", 'line 2, column "time": "O" is not a number'),
        ("time,air\n0,1\nsensor,lost\n2,3\n", 'line 3, column "time": "sensor" is not a number'),
        ("time,air\n0,1\n1,inf\n", '"inf" is not a number'),
        ("time,air\n0,1\n1,1_0\n", '"1_0" is not a number'),
        ('time,air,note\n0,1,"a\n1,2,b\n2,3,c\n', "line 2 opens a quotation mark"),
        ("x y htc\n0 0 1\n0 1\n1 1 1\n", "line 3 has 2 cells"),
        ("x,y,htc\n0,0,1\n0,1,1\n1,1", "line 4.*cut off"),
        ("time,air\n" + "".join(f"{n},2.60E+01\n" for n in range(20)) + "20,2.6", "line 22.*cut off"),
        ("# htc  FACE_DATA 3\n# x y z htc\n0 0 0 1\n0 1 0 1\n", "announces 3 rows, but there are 2"),
        pytest.param("1," * 60_000, "limit is 100,000", id="long line"),
    ],
)
def test_a_bad_table_gets_a_message_that_names_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"data\.csv: .*{message}"):
        rows_in(read_table(saved(tmp_path, content)))


@pytest.mark.parametrize("limit", ["TABLE_BYTES", "ROWS", "COLUMNS", "CELLS"])
def test_a_table_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(delimited, limit, 2)
    with pytest.raises(InputError, match="limit"):
        read_table(saved(tmp_path, "x,y,htc\n0,0,1\n0,1,1\n1,1,1\n"))


def test_a_long_table_keeps_its_decimal_commas_to_the_end(tmp_path):
    text = "time;air\n" + "".join(f"{n};{n % 7},125\n" for n in range(60_000))
    assert rows_in(read_table(saved(tmp_path, text)))[:, 1].tolist() == [n % 7 + 0.125 for n in range(60_000)]


def test_a_file_is_read_anew_only_when_it_has_changed(tmp_path):
    path = saved(tmp_path, "time,air\n0,1\n")
    assert read_table(path) is read_table(path)
    saved(tmp_path, "time,air\n0,2\n")
    assert rows_in(read_table(path)).tolist() == [[0, 2]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_case_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "logs").mkdir()
    saved(tmp_path / "logs", "time,air\n0,1\n9,2\n")
    text = """title = "Prüfung"
        geometry.kind = "column"
        ice.thickness = "480 µm"
        layers = [{ thickness = "5 mm", material = "glass" }]
        outside.temperature = "14 °F"
        cabin.temperature = { file = 'logs\\data.csv' }
        """
    case = load_case(saved(tmp_path, text.replace("\n", "\r\n").encode(encoding), "case.toml"))
    assert case.ice.thickness == pytest.approx(480e-6)
    assert case.outside.temperature.describe() == "-10 °C"
    assert case.cabin.temperature.files == (tmp_path / "logs" / "data.csv",)
