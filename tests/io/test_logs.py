"""Synthetic logs in the layouts of loggers and spreadsheets. Each is -10 °C at 0 s and 30 °C at 120 s."""

import datetime
import zipfile

import openpyxl
import pytest
from data_files import field_from, saved, sites_at, surveyed

from fem_defrost import InputError, units
from fem_defrost.io import text as opening

HERE = sites_at([0])
CELSIUS, FAHRENHEIT = "0,-10\n120,30\n", "0,14\n120,86\n"


def check(path, warning=None, **options):
    field = field_from(path, units.TEMPERATURE, **options)
    assert [field.on(HERE)(time)[0] for time in (0, 30, 120)] == pytest.approx([-10, 0, 30], abs=1e-9)
    assert [warning in text for text in surveyed(field, HERE)[1]] == [True] * bool(warning)


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        field_from(path, units.TEMPERATURE, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    "header",
    [
        *(
            f"time,{name}"
            for name in ("AirTempF", "tempf", "Temp_F", "air_degF", "AirDegF", "Air Fahrenheit", "Air-°F")
        ),
        *(
            f"time,{name}"
            for name in ("Air (°F) (TC1)", "Air (K) (°F)", "Air (TC1 °F)", "Air <°F>", "°F air", "Air ℉")
        ),
        'time,"Temp, °F (LGR S/N: 1, SEN S/N: 2)"',
        "time,Air (degrees Fahrenheit)",
        "time,Air (Â°F)",
        "All temperatures in °F\ntime,air",
        "# Units: deg F\ntime,air",
        "Temperature unit,F\nRate,1\ntime,air",
        "time,air\n,°F",
        "time,air\nsec,Deg F\n,Avg",
        "time,air\n,inner\ns,°F",
        "time,air\n# s,°F",
        "s,°F\ntime,air",
        "Scale: F\ntime,air",
        "Unit,°F\nRate,1\ntime,air",
    ],
)
def test_fahrenheit_is_found_wherever_the_header_has_it(tmp_path, header):
    check(saved(tmp_path, f"{header}\n{FAHRENHEIT}"))


@pytest.mark.parametrize(
    "header",
    [
        "time,TC1_F",
        "time,TempF1",
        "time,TF",
        "time,CabinF",
        "Soak at 0 °F\ntime,air",
        "time,air\ns,Fahr.",
        ",Temperature (F)\ntime,air",
    ],
)
def test_a_hint_of_another_unit_is_asked_about(tmp_path, header):
    path = saved(tmp_path, f"{header}\n{FAHRENHEIT}")
    assert "value_unit" in refusal(path)
    check(path, value_unit="°F")


def test_a_bare_column_beside_one_in_fahrenheit_is_asked_about(tmp_path):
    assert "value_unit" in refusal(saved(tmp_path, "time,glass (°F),air\n0,1,14\n9,2,86\n"), column="air")


@pytest.mark.parametrize(
    "header",
    [
        "Soak at -18 °C\ntime,air",
        "time,Air temp type K",
        "time,RefAir",
        "Sampling (ms),200\ntime,air",
        "Time in chamber 2\nt,air",
    ],
)
def test_other_words_are_no_units(tmp_path, header):
    check(saved(tmp_path, f"{header}\n{CELSIUS}"))


@pytest.mark.parametrize(
    ("heading", "first", "last"),
    [
        ("TimeMin", 0, 2),
        ("TimeInMinutes", 0, 2),
        ("Time axis: minutes\ntime", 0, 2),
        ("Unix time (UTC)", 1706688000, 1706688120),
        ("time", "23:59:00 31/01/2024", "00:01:00 01/02/2024"),
        ("time", "31JAN2024:08:00:00", "31JAN2024:08:02:00"),
        ("Time (min.)", 0, 2),
        ("time_msec", 0, 120_000),
        ("Time in minutes\nt", 0, 2),
        ("timestamp", 1706688000, 1706688120),
        ("unix time", 1706688000000, 1706688120000),
        ("Time of day", "00:20:00", "00:22:00"),
        ("time", "12:20:00 AM", "12:22:00 AM"),
        ("Time (mm:ss)", "00:00", "02:00"),
        ("Time (hh:mm)", "08:00", "08:02"),
        ("time", "00:00.0", "02:00.0"),
        ("time", "0 min", "2 min"),
        ("time", "02/03/25 11:59:00 AM", "02/03/25 12:01:00 PM"),
        ("time", "01/02/2024 23:59", "02/02/2024 00:01"),
        ("time", "01/02/2024 23:59", "01/03/2024 00:01"),
        ("time", "1/21/2025 13:40:10:250", "1/21/2025 13:42:10:250"),
        ("time", "31-Jan-2024 23:59:00", "01-Feb-2024 00:01:00"),
        ("time", '"Jan 31, 2024 8:00 AM"', '"Jan 31, 2024 8:02 AM"'),
        ("time", "Wed Jan 31 23:59:00 2024", "Thu Feb  1 00:01:00 2024"),
        ("time", "31.12.24 23:59:00", "01.01.25 00:01:00"),
        ("time", "2024-03-31T01:59:00+01:00", "2024-03-31T03:01:00+02:00"),
    ],
)
def test_times_in_any_spelling_give_seconds_from_the_start(tmp_path, heading, first, last):
    check(saved(tmp_path, f"{heading},air\n{first},-10\n{last},30\n"))


TOA5 = """"TOA5","Room","CR1000","1","Std.06","CPU:a.CR1","5","Table"
"TIMESTAMP","RECORD","BattV_Min","Air_Avg"
"TS","RN","Volts","Deg F"
"","","Min","Avg"
"2025-02-03 11:45:00",0,12.9,14
"2025-02-03 11:47:00",1,12.8,86
"""
LABVIEW = """LabVIEW Measurement,
***End_of_Header***,
Time,11:45:00.25,11:45:00.25,
Y_Unit_Label,Volts,°F,
X_Dimension,Time,Time,
Delta_X,60.0,60.0,
***End_of_Header***,,,
X_Value,Fan,Air,Comment
0,13.5,14
120,13.5,86
"""
GRAPHTEC = """Model,GL820
Data
Number,Date&Time,ms,CH1,CH2,Alarm
NO.,Time,ms,degC,degF,A1234
1,2025/02/03 11:45:00,0,5,+14,LLLL
2,2025/02/03 11:45:00,750,5,+14.45,LLLL
3,2025/02/03 11:47:00,0,5,+86,LLLL
"""


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TOA5, {}),
        (f"Variables = 2\ntime,air\n{CELSIUS}", {}),
        ("time,air (°C),fan,volts (V)\n0,-10,low,12\n120,30,max,\n", {}),
        (f"time,air\n{FAHRENHEIT}All temperatures in °F\n", {}),
        ("time,air (Rankine)\n0,473.67\n120,545.67\n", {}),
        ("t,Fan on (s),air (°C)\n0,0,-10\n120,70,30\n", {}),
        (LABVIEW, {}),
        (LABVIEW.replace(",", "\t"), {"column": "Air"}),
        (GRAPHTEC, {"column": "CH2"}),
        ("Date,Time,air\n31/01/2024,23:59:00,-10\n01/02/2024,00:01:00,30\n", {}),
        ("Date,Time,air\n2024-01-31,00:20:00,-10\n2024-01-31,00:22:00,30\n", {}),
        ("Time,Interval (s),air\n08:00:00,120,-10\n08:02:00,120,30\n", {"column": "air"}),
        ("Clock,Seconds,air\n08:00:30,30,-10\n08:01:00,0,0\n08:01:45,45,15\n08:02:30,30,30\n", {}),
        ("time;air\n0 s;14,0 °F\n120 s;86,0 °F\n", {}),
        ("time,5 mm,10 mm\n0,1,-10\n120,2,30\n", {"column": 3}),
        (f"time,air\n{CELSIUS}\nMax,30\nMin.,-10\nStd. dev.,20\nAverage (°C),10\n", {}),
        (f"time,air\n{CELSIUS}\nMoyenne,10\nÉcart,20\n", {}),
        ("air,time\n-10,0\n30,120\n30,Max\n", {}),
        (f"time,air\0\0\n{CELSIUS}\0\0\0", {}),
        (f"time,air\nMean,10\n{CELSIUS}", {}),
    ],
)
def test_loggers_layouts_give_the_same_series(tmp_path, text, options):
    check(saved(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("time,air\n0:01:30,1\n0:03:00,2\n", 180),
        ("elapsed,air\n1:00:00,1\n2:30:00,2\n", 9000),
        ("time,air\n20:00:00,1\n23:00:00,1\n04:00:00,1\n09:00:00,2\n", 13 * 3600),
    ],
)
def test_a_stopwatch_keeps_its_start_and_a_night_its_length(tmp_path, text, last):
    field = field_from(saved(tmp_path, text), units.TEMPERATURE)
    assert (field.form.times[-1], surveyed(field, HERE)[1]) == (last, [])


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("00:20:00,1\n00:21:00,2\n", "time of day"),
        ("".join(f"{t},{85 * (t == 4)}\n" for t in range(9)), "85 at line 6"),
    ],
)
def test_a_doubt_gets_a_warning(tmp_path, rows, warning):
    [said] = surveyed(field_from(saved(tmp_path, f"time,air\n{rows}"), units.TEMPERATURE), HERE)[1]
    assert warning in said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,clock,air\n0,08:00:00,1\n2,08:02:00,2\n", "could be the time"),
        ("time,air\n01/02/2024 08:00,1\n05/09/2024 08:00,2\n", "unclear"),
        (f"time,air\n{CELSIUS}later,50\n", '"later" is not a number'),
        ("time,air\n0,(18)\n9,2\n", "minus sign in front"),
        ("".join(f"{at},08:0{at}:00\n" for at in range(9)), "no column for the temperature"),
        ("time,air\n" + "".join(f"{t},{1372 if t == 5 else t}\n" for t in range(12)), "1372 at line 7"),
        ("time,air\n0,14 °F\n9,30 °C\n", "mixes °F and °C"),
        ("time,air (°C)\n0,14 °F\n9,86 °F\n", "contradicts"),
    ],
)
def test_what_reads_two_ways_is_refused(tmp_path, text, cause):
    assert cause in refusal(saved(tmp_path, text))


@pytest.mark.parametrize("code", ["7999", "-99.9", "-6999", "999.9", "-127", "3276.7", "-888.88", "9.9e+37"])
def test_an_error_code_is_refused_or_skipped(tmp_path, code):
    path = saved(tmp_path, f"time,air\n0,-10\n60,{code}\n120,30\n")
    assert f"line 3: {code}" in refusal(path)
    field = field_from(path, units.TEMPERATURE, skip_empty=True)
    assert field.on(HERE)(60) == 10 and code in surveyed(field, HERE)[1][0]


def test_nines_among_like_values_are_readings(tmp_path):
    rows = "".join(f"{time},{flux}\n" for time, flux in enumerate([0, 200, 400, 600, 800, 999]))
    assert field_from(saved(tmp_path, f"time,flux\n{rows}"), units.FLUX).on(HERE)(5) == 999


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Cold room, bay 2"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


@pytest.mark.parametrize(
    "times",
    [
        (0, 120),
        (datetime.time(8, 0), datetime.time(8, 2)),
        (datetime.timedelta(0), datetime.timedelta(minutes=2)),
        (datetime.datetime(2024, 1, 31, 23, 58), datetime.datetime(2024, 2, 1)),
    ],
)
def test_a_workbook_s_one_table_is_found(tmp_path, times):
    rows = [["Run 3"], [], [None, "Time", "Air (K)"], [None, times[0], 263.15], [None, times[1], "303,15"]]
    check(workbook(tmp_path, Log=rows))


def test_a_sheet_is_chosen_by_name_or_number(tmp_path):
    head = ["time", "air"]
    path = workbook(tmp_path, Old=[head, [0, 1.125]], New=[head, [0, -10], [120, 30]])
    assert '"Old", "New"' in refusal(path)
    assert 'Did you mean "New"' in refusal(path, sheet="Neww")
    check(path, sheet="new")
    assert field_from(path, units.TEMPERATURE, sheet=2).on(HERE)(0) == 1.125


def test_a_unit_that_only_a_number_format_shows_is_asked_about(tmp_path):
    path = workbook(tmp_path, Log=[["time", "air"], [0, 14], [120, 86]])
    book = openpyxl.load_workbook(path)
    book["Log"]["B2"].number_format = '0.0 "°F"'
    book.save(path)
    assert "value_unit" in refusal(path)


def test_a_workbook_past_a_limit_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path, Log=[["time", "air"], [0, 1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/far.xml", '<c r="XFD1048576"/>' + " " * 10**6)
    assert "a sheet spans over" in refusal(path)
    monkeypatch.setattr(opening, "UNPACKED_BYTES", 10**6)
    assert "unpacked" in refusal(path)
