import math
import operator

import numpy as np
import pytest
from data_files import sites_at
from hypothesis import given, settings
from hypothesis import strategies as st

from fem_defrost import InputError, units
from fem_defrost.case import expressions
from fem_defrost.case.fields import Surroundings, read_field, timeline

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)
VALUES = {"x": 0.3, "y": -1.7, "t": 12.0}
_BINARY = {
    "({} + {})": operator.add,
    "({}-{})": operator.sub,
    "({} * {})": operator.mul,
    "min({}, {})": min,
    "max({},{})": max,
    "({} / (1 + abs({})))": lambda a, b: a / (1 + abs(b)),
    "(tanh({})^2 - cos(atan({}))**3)": lambda a, b: math.tanh(a) ** 2 - math.cos(math.atan(b)) ** 3,
    "where(x < 0 or t > 1, {}, {})": lambda a, _: a,
}


def _joined(parts):
    pattern, (left, first), (right, second) = parts
    return pattern.format(left, right), _BINARY[pattern](first, second)


# Each is a text with the value that Python's own arithmetic gives it.
formulas = st.recursive(
    st.sampled_from([*VALUES.items(), ("pi", math.pi)])
    | st.floats(-9, 9).map(lambda value: (repr(value), value)),
    lambda inner: st.tuples(st.sampled_from(list(_BINARY)), inner, inner).map(_joined),
    max_leaves=8,
)


def field_of(text, quantity=units.FLUX):
    return read_field(text, quantity).resolved("cabin.flux", Surroundings({"fan": 2.0}, None))


@seeded
@given(formulas, st.sampled_from(list(VALUES)))
def test_a_formula_has_the_value_of_plain_arithmetic_in_any_order_of_substitution(example, name):
    text, value = example
    partly = expressions.substitute(expressions.parse(text), {name: VALUES[name]})
    assert name not in expressions.names(partly)
    assert expressions.evaluate(partly, VALUES) == pytest.approx(value, rel=1e-9, abs=1e-6)


_PIECES = [*"xt019.+-*/^%(),<=[]'\"\\ e_:", "exp(", "where(", "min(", " if ", " or ", "lambda", "1e999", "°"]


@seeded
@given(st.lists(st.sampled_from(_PIECES), max_size=8).map("".join) | st.text(max_size=12))
def test_any_text_gives_finite_values_or_a_message(text):
    try:
        values = field_of(text).on(sites_at([[0, 0], [1, 2]]))(3.0)
    except (ValueError, InputError) as error:
        assert str(error).endswith((".", "?"))
    else:
        assert values.shape == (2,) and np.isfinite(values).all()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("1 + 2 * 3^2", 19),
        ("0 < x < 1", 1),
        ("−fan * t % 5", 1),
        ("(t > 1) + (t > 2)", 2),
    ],
)
def test_operators_bind_as_in_mathematics(text, value):
    assert field_of(text).on(sites_at([0.5]))(12.0) == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x.real", "may hold only"),
        ("open(x)", 'unknown function "open"'),
        ("ex(x)", 'Did you mean "exp"'),
        ("exp(x, y)", "takes 1 argument"),
        ("x * 1,5", "decimals with a point"),
        ("(x + 1", "brackets"),
        ("2 * fann", 'Did you mean "fan"'),
        ("1 / x", "finite number, but is inf W/m² at x = 0"),
        ("9^9^9^9", "finite number"),
        pytest.param("x+" * 2001, "limit is 4,000", id="long"),
        pytest.param("-" * 300 + "x", "nests deeper", id="deep"),
    ],
)
def test_a_bad_formula_gets_a_message_that_names_the_cause(text, message):
    with pytest.raises((ValueError, InputError), match=message):
        field_of(text).on(sites_at([0]))(0.0)


def test_a_pulse_is_found_however_brief():
    jumps = timeline.scan([field_of("where(700 < t < 700.01, 500, 0)")], sites_at([0]), 2400).jumps
    assert np.unique(jumps.round(6)).tolist() == [700, 700.01]
