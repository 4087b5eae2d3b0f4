import numpy as np
import pytest
from builders import column
from data_files import DATA, field_from, saved, sites_at, surveyed

from fem_defrost import Case, InputError, prepare, units
from fem_defrost.case.fields import timeline

HERE = sites_at([0, 0])


def air_at(path, times, **options):
    sample = field_from(path, units.TEMPERATURE, **options).on(HERE)
    return [sample(time)[0] for time in times]


def test_a_series_is_linear_between_its_rows_and_constant_beyond():
    assert air_at(DATA / "warm-up.csv", [-5, 75, 150, 600, 900]) == pytest.approx([-18, -6.75, 4.5, 30, 30])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,air\n0,-10\n120,30\n", {}),
        ("air,time\n30,120\n-10,0\n", {}),
        ("t,T\n0,-10\n120,30\n", {}),
        ("T,AIR\n0,-10\n120,30\n", {}),
        ("TIME [MIN],AIR [DEG F]\n0,14\n2,86\n", {}),
        ("Čas (h);Vzduch (K)\n0;263,15\n0,1;383,15\n", {}),
        ("Dauer;Luft\n[min];[°C]\n0;-10\n2;30\n", {}),
        ("time,air,speed\nmin,°F,km/h\n0,14,\n2,86,\n", {}),
        ("time [min],air\n# cold start, fan on\n0,-10\n2,30\n", {}),
        ("Time [min] since start,°F\n0,14\n2,86\n", {}),
        ("time,y\n0,-10\n120,30\n", {"column": "y"}),
        ("minutes,air\n0,-10\n2,30\n", {}),
        (",time,air\n0,0,-10\n1,120,30\n", {}),
        ("time,air,remark\n0,-10,fan on\n120,30\n", {}),
        ("time,air (°C),fan (%),speed (km/h)\n0,-10,5,0\n120,30,9,50\n", {}),
        ("time,air\n0:00:00,-10\n0:02:00,30\n", {}),
        ("clock,air\n23:59:00,-10\n00:01:00,30\n", {}),
        ("time,air\n11:59:00 AM,-10\n12:01:00 PM,30\n", {}),
        ("time,air\n12:59:00 p.m.,-10\n1:01:00 p.m.,30\n", {}),
        ("time;air\n11:59:00 PM;-10\n12:01:00 AM;30\n", {}),
        ("when,air\n2024-01-31T08:00:00Z,-10\n2024-01-31T08:02:00Z,30\n", {}),
        ("Datum;Luft\n31.01.2024 08:00:00;-10\n31.01.2024 08:02:00;30\n", {}),
        ("time,air\n0,-10\n0,-10\n120,30\n", {}),
        ("0,-10\n120,30\n", {}),
        ("time,101,102\n0,5,-10\n120,5,30\n", {"column": "102"}),
        ("time,glass,Air [°C]\n0,5,-10\n120,5,30\n", {"column": "air"}),
        ("5,0,-10\n5,2,30\n", {"time_column": 2, "time_unit": "min", "column": 3}),
        ("time,air\n0,263.15\n120,303.15\n", {"value_unit": "K"}),
        ("time,air (vent)\n0,-10\n120,30\n", {"value_unit": "°C"}),
        ("time,air\n0,-10\n20,\n120,30\n", {"skip_empty": True}),
        ("x,y,time,air\n9,9,0,-10\n9,9,120,30\n", {}),
    ],
)
def test_logs_of_many_kinds_give_the_same_series(tmp_path, text, options):
    assert air_at(saved(tmp_path, text), [0, 30, 120], **options) == pytest.approx([-10, 0, 30])


@pytest.mark.parametrize("order", [1, -1])
def test_two_rows_with_one_time_make_a_jump(tmp_path, order):
    path = saved(tmp_path, "time,air\n" + "".join(["0,0\n", "50,0\n", "50,20\n", "99,20\n"][::order]))
    assert air_at(path, [49.9, 50.1]) == [0, 20]
    jumps = timeline.scan([field_from(path, units.TEMPERATURE)], HERE, 100).jumps
    assert jumps == pytest.approx([50])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,air\n0,255\n60,300\n", {}, 'look like kelvin. Add value_unit = "K"'),
        ("time,air\n0,1\n5,\n9,\n10,2\n", {}, 'empty cells in 2 of 4 rows, first at line 3 in column "air"'),
        ("time,air,glass\n0,1,2\n", {}, 'each of "air", "glass" could be the temperature'),
        ("time,air (°C),glass\n0,1,2\n", {}, "could be the temperature"),
        ("time,air,air\n0,1,2\n", {"column": "air"}, "2 columns are named.*2 or 3"),
        ("time,air\n0,1\n", {"column": "film"}, 'unknown column "film".*"air"'),
        ("time,Zeit,air\n0,1,2\n", {}, "could be the time.*time_column"),
        ("time,heat-transfer-coef\n0,1\n", {}, "does not seem to be a temperature"),
        ("Time in minutes and air\n0 1\n5 2\n", {}, "no header names"),
        ("step,air\n0,1\n", {}, "named as a time or a coordinate"),
        ("0,1,2\n3,4,5\n", {}, "no header"),
        ("time,air (W)\n0,1\n", {}, '"W" is not a unit of temperature'),
        ("time,air\n0,1\n", {"value_unit": "mm"}, 'in "value_unit"'),
        ("time,air\n0,1\n", {"unit": "mm"}, "value_unit"),
        ("time,air\n0,1\n", {"clip": True}, "can't be clipped"),
        ("time,air\n0,1\n5,-300\n", {}, "at least -273.15 °C, but is -300 °C at line 3"),
        ("time,air\n01:30,1\n02:30,2\n", {}, '"01:30" can be read in several ways'),
        ("time,air\n12:58:00,1\n12:59:00,2\n1:00:00,3\n", {}, "goes from 12 to 1 o'clock"),
        ("time,air\n5,1\n0,0\n5,2\n", {}, "line 2 and line 4 give different values for 5 s"),
        ("time,air\n0,1\n0,2\n0,3\n", {}, "different values for 0 s"),
    ],
)
def test_a_doubtful_log_is_refused_with_the_cause(tmp_path, text, options, message):
    with pytest.raises(InputError, match=rf"data\.csv, cabin\.htc: .*{message}"):
        field_from(saved(tmp_path, text), units.TEMPERATURE, **options)


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("time,air (K)\n0,20\n", {"value_unit": "°C"}, 'the header says K, but value_unit = "°C" is used'),
        ("time,air\n0,1\n5,\n", {"skip_empty": True}, "1 of 2 rows"),
        ("time,air\n45322.333,1\n45322.341,2\n", {}, "spreadsheet's dates"),
        ("time,air\n36000,1\n36060,2\n", {}, "first time is 36000 s"),
        ("0,1\n5,2\n", {}, "no header"),
    ],
)
def test_each_survey_warns_of_what_was_assumed(tmp_path, text, options, warning):
    for _ in range(2):  # the second comes from the cache
        _, warnings = surveyed(field_from(saved(tmp_path, text), units.TEMPERATURE, **options), HERE)
        assert len(warnings) == 1 and warning in warnings[0]


def test_the_survey_says_what_was_read():
    line = 'warm-up.csv, column "Luft" in °C: 3 rows, -18 to 30 °C, from 0 to 600 s'
    assert surveyed(field_from(DATA / "warm-up.csv", units.TEMPERATURE), HERE) == (line, [])


def column_case(folder, **cabin):
    return Case(
        folder / "case.toml",
        geometry={"kind": "column"},
        ice={"thickness": 0.001},
        layers=[{"thickness": 0.005, "material": "glass"}],
        cabin=cabin,
    )


def test_a_copy_of_a_case_reads_a_changed_file_anew(tmp_path):
    path = saved(tmp_path, "time,air\n0,1\n")
    case = column_case(tmp_path, temperature={"file": "data.csv"}, htc=8)
    saved(tmp_path, "time,air\n0,2\n")
    values = [each.cabin.temperature.on(HERE)(0) for each in (case, case.with_values({"cabin.htc": 9}))]
    assert np.concatenate(values).tolist() == [1, 2]
    assert (case.cabin.temperature.files, case.cabin.htc.files) == ((path,), ())
    assert case.cabin.htc.survey(HERE) is None


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"file": "absent.csv"}, r"absent\.csv, cabin\.temperature: there is no such file"),
        ({"file": "a.csv", "sheet": 2}, "is for a workbook"),
        ({"file": "a.csv", "colum": "air"}, 'Did you mean "column"'),
        ({"column": "air"}, "names no file"),
        ({"file": "a.csv", "clip": "yes"}, '"clip" must be true or false'),
        ({"file": "a.csv", "unit": "kg"}, "not a unit of length"),
        ({"file": "logs\new.csv"}, "Write the path with /"),
        ({"file": "a.csv", "times": 2}, "reference = -18"),
        ({"file": "a.csv", "reference": 2}, 'only beside "times"'),
        ("a.csv", 'write { file = "a.csv" }'),
    ],
)
def test_wrong_keys_of_a_file_are_refused(tmp_path, given, message):
    with pytest.raises(InputError, match=message):
        column_case(tmp_path, temperature=given)


LOG_TIMES = np.arange(6001) / 10


def timeline_of_log(folder, readings, quantity):
    rows = "".join(f"{time},{reading:.2f}\n" for time, reading in zip(LOG_TIMES, readings, strict=True))
    return timeline.scan([field_from(saved(folder, f"time,value\n{rows}"), quantity)], HERE, LOG_TIMES[-1])


@pytest.mark.parametrize(
    ("level", "scatter", "quantity"),
    [(-18, 0.004, units.TEMPERATURE), (0, 0.1, units.TEMPERATURE), (30, 0.1, units.HTC), (0, 1, units.FLUX)],
)
def test_a_steady_log_with_noise_has_no_jumps_turns_or_swings(tmp_path, level, scatter, quantity):
    found = timeline_of_log(tmp_path, np.random.default_rng(0).normal(level, scatter, 6001), quantity)
    assert (len(found.jumps), len(found.turns), found.briefest_swing) == (0, 0, np.inf)


def test_a_brief_pulse_stands_out_from_the_noise_of_a_log(tmp_path):
    readings = np.random.default_rng(0).normal(-18, 0.03, 6001) + 0.8 * (np.abs(LOG_TIMES - 200) < 1)
    turns = timeline_of_log(tmp_path, readings, units.TEMPERATURE).turns
    assert all(np.abs(turns - edge).min() < 0.11 for edge in (199, 201))
    assert len(turns) < 30


def test_a_log_that_switches_all_the_time_is_not_taken_for_noise(tmp_path):
    found = timeline_of_log(tmp_path, 500.0 * (np.arange(6001) // 10 % 2), units.FLUX)
    assert found.briefest_swing == pytest.approx(1, abs=0.1)
    assert len(found.turns) > 600


@pytest.mark.parametrize(
    ("key", "header", "unit", "in_si"),
    [
        ("outside.speed", "time,speed_kmh", "km/h", 10),
        ("outside.speed", "time,Speed km/h", "km/h", 10),
        ("outside.speed", "time,WindMph", "mph", 36 * 1609.344 / 3600),
        ("outside.rain", "time,rain_mm_h", "mm/h", 0.01),
        ("ice.thickness", "x,thickness / mm", "mm", 0.036),
    ],
)
def test_a_unit_without_brackets_is_not_taken_for_si(tmp_path, key, header, unit, in_si):
    path = saved(tmp_path, f"{header}\n0,36\n1,36\n")
    case = column({"ice.retained_water": 0.05})
    with pytest.raises(InputError, match=r"hints at .* add value_unit"):
        case.with_values({key: {"file": path}})
    table, name = key.split(".")
    field = getattr(getattr(case.with_values({key: {"file": path, "value_unit": unit}}), table), name)
    assert field.on(HERE)(0.0) == pytest.approx(in_si)


@pytest.mark.parametrize("heading", ["wind", "wind_ms", "wind m/s", "Knoxville", "wind at 50kmh"])
def test_a_speed_that_hints_at_no_other_unit_is_in_metres_a_second(tmp_path, heading):
    path = saved(tmp_path, f"time,{heading}\n0,36\n1,36\n")
    assert field_from(path, units.SPEED).on(HERE)(0.0) == pytest.approx(36)


def test_a_column_that_is_named_as_a_temperature_may_be_a_dew_point(tmp_path):
    path = saved(tmp_path, "time,dew point temperature\n0,4\n100,8\n")
    assert column({"cabin.dew_point": {"file": path}}).cabin.dew_point.on(HERE)(50.0) == pytest.approx(6)


@pytest.mark.parametrize(
    ("heading", "first", "is_doubted"), [("air", 12, True), ("air (°C)", 12, False), ("air", -12, False)]
)
def test_a_bare_temperature_that_never_freezes_the_ice_may_be_in_fahrenheit(
    tmp_path, heading, first, is_doubted
):
    path = saved(tmp_path, f"time,{heading}\n0,{first}\n600,15\n")
    warnings = prepare(column({"outside.temperature": {"file": path}, "initial.temperature": -10})).warnings
    assert any("°F" in text for text in warnings) == is_doubted
