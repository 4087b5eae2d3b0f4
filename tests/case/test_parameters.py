"""Any number of a case may name a parameter."""

import pickle
from numbers import Real

import jsonschema
import pytest
from builders import column, pane, section

from fem_defrost import Case, InputError, example_path, load_case, prepare
from fem_defrost.case.dotted_keys import unit_at
from fem_defrost.case.fields import Field
from fem_defrost.case.json_schema import case_schema
from fem_defrost.case.parameter_uses import uses_of
from fem_defrost.examples import example_titles
from fem_defrost.inverse.parameters.free_keys import read_free_keys
from fem_defrost.mesh.sites import SOMEWHERE
from fem_defrost.studies.plan import plan_rows


def with_names(given, parameters):
    """Each bare number becomes a parameter of its own."""
    if isinstance(given, dict):
        kept = ("format", "parameters", "column", "coordinates")
        return {key: each if key in kept else with_names(each, parameters) for key, each in given.items()}
    if isinstance(given, list):
        return [with_names(each, parameters) for each in given]
    if isinstance(given, Real) and not isinstance(given, bool):
        name = f"number_{len(parameters)}"
        parameters[name] = given
        return name
    return given


def understood(case):
    values = {key: getattr(table, name) for key, table, name in case.entries() if key != "parameters"}

    def plain(value):
        if isinstance(value, Field):
            return [float(value.on(SOMEWHERE)(time)[0]) for time in (0.0, 100.0)]
        return [plain(each) for each in value] if isinstance(value, tuple) else value

    return {key: plain(value) for key, value in values.items()}


@pytest.mark.parametrize("name", example_titles())
def test_every_number_of_an_example_may_be_a_parameter(name):
    case = load_case(example_path(name))
    parameters = dict(case.parameters)
    tables = with_names(case.tables, parameters) | {"parameters": parameters}
    named = Case(case.source, **tables)
    assert understood(named) == understood(case)
    assert all(uses_of(named, parameter) for parameter in parameters)
    jsonschema.validate(tables, case_schema())


def test_formulas_follow_their_parameters_through_changes_and_pickling():
    values = {
        "parameters": {"half": "width / 2", "width": 0.4, "tenth": 0.1},
        "geometry.length": "width",
        "probes": [{"name": "middle", "at": ["half"]}],
        "layers.0.cells": "3 * tenth * 10",
    }
    case = pickle.loads(pickle.dumps(section(values))).with_values({"parameters.width": 0.6})
    assert (case.geometry.length, case.probes[0].at, case.layers[0].cells) == (0.6, (0.3,), 3)
    assert case.tables["geometry"]["length"] == "width"


def test_a_unit_is_never_taken_for_a_parameter():
    values = {"parameters": {"K": 2, "mm": 3}, "layers.0.expansion": "9e-6 /K", "layers.0.thickness": "2 mm"}
    case = pane({**values, "geometry.unit": "mm"})
    assert (case.layers[0].expansion, case.layers[0].thickness, case.geometry.unit) == (9e-6, 0.002, 0.001)


def test_named_corners_are_bare_numbers_in_the_unit_of_their_outline():
    outline = [[0, 0], ["side", 0], ["side", "side"], [0, 100]]
    case = pane({"parameters.side": 100, "geometry.outline": outline, "geometry.unit": "mm"})
    assert prepare(case).domain.surface.sites.coordinates.max() == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("values", "key", "words"),
    [
        ({"layers.0.thickness": "plly"}, "layers.0.thickness", 'Did you mean "ply"'),
        ({"layers.0.thickness": "-ply"}, "layers.0.thickness", '"-ply" is -0.002 m'),
        ({"layers.0.thickness": "ply / 0"}, "layers.0.thickness", "finite"),
        ({"layers.0.thickness": "ply * x"}, "layers.0.thickness", "can't vary with x"),
        ({"layers.0.thickness": "(ply"}, "layers.0.thickness", "not a formula"),
        ({"layers.0.thickness": "2,1 mm"}, "layers.0.thickness", "decimals with a point"),
        ({"ice.thickness": "plly"}, "ice.thickness", 'Did you mean "ply"'),
        ({"ice.thickness": "-ply"}, "ice.thickness", "negative"),
        ({"layers.0.cells": "1250 * ply"}, "layers.0.cells", "whole number, but is 2.5"),
        ({"parameters.ply": "2 mm"}, "parameters.ply", "plain number"),
        ({"parameters.ply": "2 * ply"}, "parameters.ply", "ply needs ply"),
        ({"parameters.ply": "a", "parameters.a": "ply"}, "parameters.", "defined by itself"),
    ],
)
def test_a_bad_formula_is_refused_at_its_key(values, key, words):
    with pytest.raises(InputError) as caught:
        column({"parameters.ply": 0.002, **values})
    assert caught.value.key.startswith(key)
    assert words in caught.value.problem


def test_one_case_does_not_see_the_parameters_of_another():
    column({"parameters.ply": 0.002})
    with pytest.raises(InputError, match='unknown parameter "ply"'):
        column({"layers.0.thickness": "ply"})


def test_only_a_parameter_that_no_number_uses_is_warned_of():
    parameters = {"ply": "thin", "thin": 0.002, "mm": 1, "middle": 2}
    values = {"layers.0.thickness": "ply", "ice.thickness": "1 mm", "probes": [{"name": "middle"}]}
    warnings = prepare(column({"parameters": parameters, **values})).warnings
    assert [text.split()[0] for text in warnings] == ["parameters.mm", "parameters.middle"]


def test_a_study_shows_a_parameter_in_the_unit_of_the_number_that_it_stands_for():
    parameters = {"ply": 0.002, "place": 0.01, "warm": 60, "air": 30, "gain": 1}
    values = {
        "layers.0.thickness": "ply",
        "probes": [{"name": "a", "at": ["place"]}],
        "cabin.htc": "9 * gain",
    }
    case = section({"parameters": parameters, "cabin.temperature": [[0, 0], ["warm", "air"]], **values})
    assert [unit_at(case, f"parameters.{name}") for name in parameters] == ["m", "m", "s", "°C", ""]


def test_a_fit_refuses_a_parameter_that_would_move_its_mesh():
    parameters = {"half": 0.1, "width": "2 * half", "ply": 0.002}
    case = section({"parameters": parameters, "geometry.length": "width", "layers.0.thickness": "ply"})
    assert len(read_free_keys(case, ["parameters.ply"])) == 1
    with pytest.raises(InputError, match=r"also sets geometry\.length"):
        read_free_keys(case, ["parameters.half"])


def test_a_parameter_in_the_wrong_unit_is_warned_of_at_the_key_that_uses_it():
    warnings = prepare(column({"parameters.ply": 2.1, "layers.0.thickness": "ply"})).warnings
    assert any("layers.0.thickness is 2.1" in text and "[parameters]" in text for text in warnings)


def test_a_study_shares_a_mesh_unless_its_parameter_sets_the_shape():
    values = {"geometry.length": "width", "cabin.htc": "htc", "numerics.size": None}
    case = section({"parameters": {"width": 0.2, "htc": 30}, **values})
    assert "numerics.size" in plan_rows(case, [{"parameters.htc": 20}, {"parameters.htc": 40}]).settled
    assert not plan_rows(case, [{"parameters.width": 0.01}, {"parameters.width": 2}]).settled
