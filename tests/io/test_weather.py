"""Synthetic nights in the layouts of weather services and loggers. Each has the same hourly temperatures."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from data_files import field_from, saved

from fem_defrost import InputError, units
from fem_defrost.case.tables.boundaries import HUMIDITY

AIR = [-1, -2, -3.5, -4.5, -6, -7, -7.5, -8, -6, -3]
HOURS = [3600 * hour for hour in range(len(AIR))]
EVENING = datetime(2024, 1, 31, 21)


def night(header, row, start=EVENING):
    """In the row, t is the moment, e the hour before it, a the air in °C, f in °F, and n the row's number."""
    moments = [start + timedelta(seconds=each) for each in HOURS]
    rows = (
        row.format(
            t=t, e=t - timedelta(hours=1), h24=(t.hour - 1) % 24 + 1, a=a, f=a * 1.8 + 32, n=n, s=n * 3600
        )
        for n, (t, a) in enumerate(zip(moments, AIR, strict=True))
    )
    return "\n".join([header, *rows, ""])


def series(folder, text, quantity=units.TEMPERATURE, **options):
    return field_from(saved(folder, text), quantity, **options).form


def refusal(folder, text, quantity=units.TEMPERATURE, **options):
    with pytest.raises(InputError) as caught:
        series(folder, text, quantity, **options)
    return str(caught.value)


def check_night(form):
    assert form.times == pytest.approx(HOURS, abs=0.01)
    assert form.values == pytest.approx(AIR)
    assert form.origin.warnings == ()


CLOCKS = [
    ("Date,Time", "{t:%m/%d/%Y,%H:%M}"),
    ("Date,Time", "{t:%d.%m.%y,%H:%M}"),
    ("Date,Time", "{t:%d-%b-%Y,%H:%M}"),
    ("Date,Time", "{t:%d %b,%I:%M %p}"),
    ("Date,Time", "{t:%m/%d,%H:%M}"),
    ("Time,Date", "{t:%H:%M,%Y-%m-%d}"),
    ("Date (MM/DD/YYYY),Time (HH:MM)", "{e:%m/%d/%Y},{h24:02}:00"),
    ("date,time", "{t:%Y-%m-%d,%H%M}"),
    ("date,time", "{t:%Y%m%d,%H%M%S}"),
    ("date,time", "{t:%Y%m%d},{t.hour}00"),
    ("Datum,Uhrzeit", "{t:%d.%m.%Y,%H.%M}"),
    ("UTC_DATE,UTC_TIME", "{t:%Y%m%d,%H%M}"),
    ("Date,HrMn", "{t:%Y%m%d,%H%M}"),
    ("date,hour", "{t:%Y-%m-%d},{t.hour}"),
    ("Date,Hour (LST)", "{t:%Y-%m-%d},{t.hour}"),
    ("YYYYMMDD,HH", "{e:%Y%m%d},{h24}"),
    ("year,month,day,hour", "{t.year},{t.month},{t.day},{t.hour}"),
    ("YEAR,MO,DY,HR", "{t:%Y,%m,%d,%H}"),
    ("Year,Month,Day,Hour,Minute", "{t:%Y,%m,%d,%H},30"),
    ("YY,MM,DD,hh,mm", "{t:%y,%m,%d,%H,%M}"),
    ("Tag,Monat,Jahr,Stunde", "{t:%d,%m,%Y,%H}"),
    ("Month,Day,Hour", "{e.month},{e.day},{h24}"),
    ("Year,Month,Day,Time", "{t:%Y,%m,%d,%H:%M}"),
    ("Year,DOY,Hour", "{t:%Y,%j,%H}"),
    ("Year,Day,HrMin", "{t:%Y,%j,%H%M}"),
    ("Day,Hour", "{t:%d,%H}"),
    ("hour,minute", "{t:%H,%M}"),
    ("Date/Time (LST),Year,Month,Day,Time (LST)", "{t:%Y-%m-%d %H:%M,%Y,%m,%d,%H:%M}"),
    ("MESS_DATUM", "{t:%Y%m%d%H}"),
    ("AAAAMMJJHH", "{t:%Y%m%d%H}"),
    ("Date,Heure", "{t:%d/%m/%Y,%Hh%M}"),
    ("dt_iso", "{t:%F %T} +0000 UTC"),
    ("MESS_DATUM", "{t:%Y%m%d%H:%M}"),
    ("TIMESTAMP_START", "{t:%Y%m%d%H%M}"),
    ("time", "{t:%Y%m%d%H%M%S}"),
    ("time", "{t:%y%m%d%H%M}"),
    ("time(UTC)", "{t:%Y%m%d:%H%M}"),
    ("time", "{t:%Y%m%dT%H%M%SZ}"),
    ("time", "{t:%Y%m%d %H%M}"),
    ("time", "{t:%Y-%m-%dT%H}"),
    ("Date/Time", " {e:%m/%d}  {h24:02}:00:00"),
    ("DATE", "{t:%m-%dT%H:%M:%S}"),
    ("time", "{t:%H:%M}"),
    ("time (hhmm)", "{t:%H%M}"),
    ("hour", "{t.hour}"),
    ("time (h)", "{t.hour}"),
    ("date,time", "{t:%Y-%m-%d},{s}"),
    ("Date,Time,Elapsed (h)", "{t:%Y-%m-%d,%H:%M},{n}"),
    ("date,time,sunrise", "{t:%Y-%m-%d,%H:%M},07:45"),
]


@pytest.mark.parametrize("start", [EVENING, datetime(2023, 12, 31, 21), datetime(2023, 2, 28, 21)], ids=str)
@pytest.mark.parametrize(("header", "row"), CLOCKS)
def test_the_clock_is_settled_from_all_its_columns(tmp_path, header, row, start):
    check_night(series(tmp_path, night(f"{header},air", row + ",{a}", start)))


@pytest.mark.parametrize("name", ["year", "day", "hour", "minute"])
def test_naming_any_column_of_the_clock_names_all_of_it(tmp_path, name):
    text = night("year,month,day,hour,minute,air", "{t:%Y,%m,%d,%H,%M},{a}")
    check_night(series(tmp_path, text, time_column=name))


@pytest.mark.parametrize("day", [1 / 86_400, 1 / 1440, 1 / 24, 1])
def test_a_number_that_starts_anew_each_day_is_read_in_the_unit_that_fits(tmp_path, day):
    rows = (
        f"2024-01-{15 + (hour + 21) // 24},{(hour + 21) % 24 / 24 / day},{a}\n" for hour, a in enumerate(AIR)
    )
    check_night(series(tmp_path, "date,time,air\n" + "".join(rows)))


@pytest.mark.parametrize(
    ("header", "row"), [("date,time", "{t:%Y-%m-%d,%H%M}"), ("date,hour", "{t:%Y-%m-%d,%H}")]
)
def test_a_time_of_day_beside_one_date_counts_from_its_first_row(tmp_path, header, row):
    check_night(series(tmp_path, night(f"{header},air", row + ",{a}", datetime(2024, 1, 15, 3))))


@pytest.mark.parametrize("year", ["1995", "2030"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time", "{e:%m/%d/%Y},{h24:02}:00"),
        ("time", "{t:%Y%m%d:%H%M}"),
        ("Year,Month,Day,Hour", "{t:%Y,%m,%d,%H}"),
    ],
)
def test_the_months_of_a_typical_year_keep_their_order(tmp_path, header, row, year):
    text = night(f"{header},air", row + ",{a}")
    for february in ("02/01/{}", "{}0201", "{},02,01"):
        text = text.replace(february.format(2024), february.format(year))
    assert year in text
    check_night(series(tmp_path, text))


EPW = "LOCATION,Field,-,XXX,Synthetic,1,50,15,1,250\nCOMMENTS 1,14 °F\nDATA PERIODS,1,1,Data,Monday,1/31,2/1"
EPW_ROW = "{e:%Y,%m,%d},{h24},60,?9?9,{a},-9.0,86,99000,0,0,250,0,0,0,0,0,0,0,180,2.0,3,3,20.0,77777,9,0"


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        (EPW, EPW_ROW, {"column": 7}),
        (EPW, EPW_ROW, {"column": "dry bulb temperature"}),
        (
            '9,"A",XX,-6.0,44.0,-93.0,250\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C),Flag',
            "{e:%m/%d/%Y},{h24:02}:00,0,{a},A",
            {},
        ),
        (
            "latitude,longitude,elevation,zone\n50.0,15.0,250.0,GMT\n\ntime,air (°C),rh (%)",
            "{t:%FT%R},{a},90",
            {},
        ),
        (
            "Source,ID,Latitude,Longitude,Elevation\n1,99,50.0,15.0,250\nYear,Month,Day,Hour,Temperature",
            "{t:%Y,%m,%d,%H},{a}",
            {},
        ),
        ("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor", "  99001;{t:%Y%m%d%H};  3;  {a};eor", {"column": "TT_TU"}),
        (
            "#YY  MM DD hh mm WDIR ATMP\n#yr  mo dy hr mn degT degC",
            "{t:%Y %m %d %H} 50 270 {a}",
            {"column": "ATMP"},
        ),
        ("station,valid,tmpf,relh", "XXA,{t:%F %R},{f},M", {"column": "tmpf"}),
        ("time,air (0.1 °C)", "{s},{a}e1", {}),
        ("SECONDS;PID;VALUE;UNITS", "{s};Ambient air;{f};℉", {}),
        ("time,unit,reading", "{s},degF,{f}", {}),
        (
            "Place,Date,Time,Value,Unit,Value2,Unit2",
            "{n},{t:%F,%T},85,%RH,{f},DEGREE F",
            {"column": "Value2"},
        ),
        ("time,air,scale", "{s},{f},°F", {}),
        ("time,air,fan,volts,state\nh,°F", "{n},{f},1,12,0", {"column": "air"}),
        ("time air fan volts state\nh °F", "{n} {f} 1 12 0", {"column": "air"}),
        ("time,air,fan,volts,state\nh", "{n},{a},1,12,0", {"column": "air"}),
    ],
)
def test_the_layouts_of_services_and_loggers_give_the_same_night(tmp_path, header, row, options):
    check_night(series(tmp_path, night(header, row), **options))


def test_an_epw_file_has_its_units_its_codes_and_its_line_numbers(tmp_path):
    text = night(EPW, EPW_ROW)
    assert series(tmp_path, text, HUMIDITY, column=9).values == pytest.approx([0.86] * 10)
    assert "line 5: 99.9" in refusal(tmp_path, text.replace(",-2,", ",99.9,"), column=7)
    assert "line 4: 9999" in refusal(tmp_path, text.replace(",250,", ",9999,", 1), units.FLUX, column=13)


AUTUMN = "".join(
    f"2024-10-27 {clock},{at}\n" for at, clock in enumerate(["01:00", "01:30", "02:00", "02:30"])
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (night("time,air", "{t:%H%M},{a}"), r'"time (hhmm)"'),
        (night("time,air", "{t.hour},{a}"), "hours of the day"),
        (night("date,time,air", "{e:%F},{t:%R},{a}"), "line 5 the clock passes midnight"),
        (night("date,time,half,air", "{t:%F,%I:%M,%p},{a}").replace(",01:", ",02:"), "in another column"),
        (night("time,what,value", "{s},air,{a}\n{s}.5,speed,50"), '"what" tells apart'),
        (night("date,time,air", "{t:%F,%I:%M},{a}"), "from 12 to 1 o'clock"),
        (night("date,time,air", "{t:%F},{t.hour}00,{a}", datetime(2024, 1, 15, 10)), "2130 for 21:30"),
        (night("time,air", "{t:%H:%M},{a}", datetime(2024, 1, 15, 3)), "several ways"),
        (night("date,time,air", "{t:%d%m%y,%T},{a}"), "unclear"),
        (night("date,time,air", "{t:%d} janv.,{t:%T},{a}").replace("janv.", "led."), 'column "date"'),
        (
            f"time,air\n{AUTUMN}2024-10-27 02:00,5\n2024-10-27 02:30,6\n2024-10-27 03:00,7\n",
            "line 6 the clock goes back",
        ),
        (
            "time,air\n" + "".join(f"2024-11-03 0{hour}:00,{at}\n" for at, hour in enumerate("011234")),
            "daylight",
        ),
        (night("time,PID,value,unit", "{s},Air,{a},°C") + "9,Speed,20,km/h\n", '"PID" tells apart'),
        (night("time,sensor,value", "{s},front,{a}\n{s},rear,5"), '"sensor" tells apart'),
        (night("station_id,time,air (°C)", "7,{s},{a}\n8,{s},5"), '"station_id" tells apart'),
        (night("time,value,unit", "{s},{a},°C") + "9,20,km/h\n", "mixes the units"),
        (night("time,temp,wind (mph)", "{s},{f},5"), "value_unit"),
        (night("DATE,HourlyDryBulbTemperature", "{t:%FT%T},{f}"), "value_unit"),
        (
            night("# T = Temperatuur (in 0.1 graden Celsius)\n# YYYYMMDD,HH,T", "{t:%Y%m%d,%H},{a}e1"),
            "0.1 °C",
        ),
    ],
)
def test_an_ambiguous_log_is_refused_with_the_cause(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text)


def test_a_date_that_stays_past_midnight_is_that_of_the_start(tmp_path):
    check_night(series(tmp_path, night("date,time,air", "2024-01-31,{t:%T},{a}")))


def test_the_names_of_the_zones_settle_a_change_of_the_clock(tmp_path):
    clocks = ["01:00 CEST", "02:00 CEST", "02:00 CET", "03:00 CET"]
    text = "time,air\n" + "".join(f"2024-10-27 {clock},1\n" for clock in clocks)
    assert series(tmp_path, text).times.tolist() == HOURS[:4]


def test_the_hour_that_spring_skips_gets_a_warning(tmp_path):
    text = "time,air\n" + "".join(f"2024-03-31 0{hour}:00,1\n" for hour in "01345")
    [warning] = series(tmp_path, text).origin.warnings
    assert "line 4 the clock skips an hour" in warning
    assert series(tmp_path, text.replace("time", "time (UTC)")).origin.warnings == ()


def with_run(code, values=AIR):
    cells = [code if 2 <= at < 6 else value for at, value in enumerate(values)]
    return "time (h),value\n" + "".join(f"{at},{cell}\n" for at, cell in enumerate(cells))


@pytest.mark.parametrize("code", ["99.9", "99.99", "99", "-99", "999.9", "-9999"])
def test_a_run_of_missing_value_codes_is_refused_or_skipped(tmp_path, code):
    assert f"line 4: {code}" in refusal(tmp_path, with_run(code))
    assert series(tmp_path, with_run(code), skip_empty=True).values.tolist() == AIR[:2] + AIR[6:]


def test_a_run_of_an_unknown_code_gets_a_warning(tmp_path):
    [warning] = series(tmp_path, with_run(85)).origin.warnings
    assert "85 at line 4 lies far" in warning


def test_hot_air_may_have_99_degrees(tmp_path):
    assert series(tmp_path, with_run(99.9, np.linspace(60, 105, 10))).values[2] == 99.9


@pytest.mark.parametrize(
    "heading", ["Humidity (%RH)", "RH [% rh]", "Feuchte (%rF)", "RH%", "rh_pct", "RH (percent)"]
)
def test_a_relative_humidity_is_read_in_any_spelling_of_per_cent(tmp_path, heading):
    assert series(tmp_path, f"time,{heading}\n0,92\n9,95\n", HUMIDITY).values == pytest.approx([0.92, 0.95])


@pytest.mark.parametrize(
    ("heading", "value", "cause"),
    [
        ("Humidity ratio (g/kg)", 2.5, "g/kg"),
        ("x_air [kg/kg]", 0.0025, "kg/kg"),
        ("specific_humidity", 0.0025, "water content"),
        ("w_g_per_kg", 0.8, "water content"),
        ("RH", 85, 'value_unit = "%"'),
        ("RH (%)", 101.2, "101.2 at line 2. Add clip"),
        ("RH (%)", 999, "error code"),
    ],
)
def test_what_is_no_relative_humidity_is_refused(tmp_path, heading, value, cause):
    assert cause in refusal(tmp_path, f"time,{heading}\n0,{value}\n", HUMIDITY)


def test_a_ratio_may_be_another_share(tmp_path):
    assert series(tmp_path, "time,bypass ratio\n0,0.5\n", units.SHARE).values.tolist() == [0.5]


def test_a_label_is_the_same_with_any_kind_of_space(tmp_path):
    text = night("time,sensor,air", "{s},outside air,{a}")
    check_night(series(tmp_path, text.replace(" ", "\u00a0", 1)))


def test_a_humidity_near_zero_gets_a_warning(tmp_path):
    [warning] = series(tmp_path, "time,QV2M\n0,0.0025\n", HUMIDITY).origin.warnings
    assert "kg/kg" in warning


def test_clip_lowers_a_sensor_in_fog_but_hides_no_other_fault(tmp_path):
    assert series(tmp_path, "time,RH (%)\n0,99\n9,101.2\n", HUMIDITY, clip=True).values.tolist() == [0.99, 1]
    for cell in ("85", "-999"):
        assert cell in refusal(tmp_path, f"time,RH\n0,0.9\n9,{cell}\n", HUMIDITY, clip=True)
