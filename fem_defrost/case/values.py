"""The types of a case's values, the table that holds them, and pydantic's findings in a case file's words."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated, Any, cast, get_args

import numpy as np
import pydantic
from pydantic import BeforeValidator, PlainValidator

from fem_defrost import limits, units
from fem_defrost.case.fields import ALL_VARIABLES, SPACE_AND_TEMPERATURE, Field, read_field
from fem_defrost.case.numbers import names_a_parameter, read_number, read_whole_number
from fem_defrost.errors import InputError, unknown


class Table(pydantic.BaseModel):
    """A table of the case file. It is read-only, and refuses keys that it doesn't know."""

    model_config = pydantic.ConfigDict(
        frozen=True,
        arbitrary_types_allowed=True,
        revalidate_instances="always",
        defer_build=True,
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(unknown("key", str(key), cls.model_fields))
        return given

    @classmethod
    def quantity(cls, name: str) -> units.Quantity | None:
        """What a key measures, as `measured`, `whole` or `varying` has put it into the key's type."""
        declared = cls.model_fields[name]
        waiting: list[Any] = [declared.annotation, *declared.metadata]
        while waiting:
            part = waiting.pop()
            reader = getattr(part, "func", None)
            if isinstance(reader, partial):
                return cast(units.Quantity, reader.keywords["quantity"])
            waiting += get_args(part)
        return None

    def entries(self, prefix: str = "") -> Iterator[tuple[str, "Table", str]]:
        """Every value below this table, as its dotted key, the table that holds it, and its name there."""
        for name, value in self:
            tables = _tables_in(name, value)
            if not tables:
                yield prefix + name, self, name
            for key, table in tables.items():
                yield from table.entries(f"{prefix}{key}.")


def _tables_in(name: str, value: Any) -> dict[str, Table]:
    """By their dotted keys: the value itself if it is a table, or else the tables that it lists or names."""
    if isinstance(value, Table):
        return {name: value}
    if isinstance(value, tuple):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {}
    return {f"{name}.{label}": member for label, member in value.items() if isinstance(member, Table)}


def measured(quantity: units.Quantity) -> PlainValidator:
    """For a key that holds one number."""
    return PlainValidator(partial(read_number, quantity=quantity))


def whole(quantity: units.Quantity) -> PlainValidator:
    """For a key that holds a count."""
    return PlainValidator(partial(read_whole_number, quantity=quantity))


def varying(quantity: units.Quantity, **options: Any) -> PlainValidator:
    """For a key that holds a field."""
    return PlainValidator(partial(read_field, quantity=quantity, **options))


def written_as(kind: str, unit: str = "") -> pydantic.WithJsonSchema:
    """For the key reference: what a user types for a key that has a reader of its own."""
    return pydantic.WithJsonSchema({"x-written": {"kind": kind, "unit": unit}})


def _read_length_unit(given: Any) -> float:
    """ "mm", or a length such as "0.5 m", in metres."""
    if not isinstance(given, str) or units.split_unit(given):
        return read_number(given, units.LENGTH)
    if names_a_parameter(given) and not units.is_unit(given):
        return read_number(given, units.LENGTH)
    return units.read_value(f"1 {given}", units.LENGTH)


def is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | np.ndarray)


def _read_point(given: Any) -> tuple[float, ...]:
    parts = given if is_list(given) else [given]
    if len(parts) > 3:
        raise ValueError(f"a point has at most 3 coordinates, but this has {len(parts)}.")
    return tuple(read_number(part, units.COORDINATE) for part in parts)


def _read_cell_count(given: Any) -> int:
    return read_whole_number(given, units.Quantity("count", "", "4", 1, limits.CELLS_IN_LAYER))


def one_of(*choices: str) -> BeforeValidator:
    """Accept the choices in any letter case, and suggest the nearest to a wrong one."""

    def choose(given: Any) -> str:
        for choice in choices:
            if str(given).strip().lower() == choice.lower():
                return choice
        raise ValueError(unknown("choice", str(given), choices, always_list=True))

    return BeforeValidator(choose)


Name = Annotated[str, pydantic.Field(min_length=1, coerce_numbers_to_str=True)]
Number = Annotated[float, measured(units.NUMBER)]
Share = Annotated[float, measured(units.SHARE)]
Length = Annotated[float, measured(units.LENGTH)]
Time = Annotated[float, measured(units.TIME)]
Duration = Annotated[float, measured(units.DURATION)]
Temperature = Annotated[float, measured(units.TEMPERATURE)]
MeltingPoint = Annotated[float, measured(units.MELTING_POINT)]
Conductivity = Annotated[float, measured(units.CONDUCTIVITY)]
Density = Annotated[float, measured(units.DENSITY)]
SpecificHeat = Annotated[float, measured(units.SPECIFIC_HEAT)]
LatentHeat = Annotated[float, measured(units.LATENT_HEAT)]
Htc = Annotated[float, measured(units.HTC)]
LengthUnit = Annotated[float, PlainValidator(_read_length_unit), written_as("unit of length")]
Point = Annotated[tuple[float, ...], PlainValidator(_read_point), written_as("one to three coordinates", "m")]
CellCount = Annotated[int, PlainValidator(_read_cell_count), written_as("whole number")]

TemperatureField = Annotated[Field, varying(units.TEMPERATURE)]
FluxField = Annotated[Field, varying(units.FLUX)]
SourceField = Annotated[Field, varying(units.SOURCE, allowed=ALL_VARIABLES)]
ConductivityField = Annotated[Field, varying(units.CONDUCTIVITY, allowed=SPACE_AND_TEMPERATURE)]


_MOST_PROBLEMS = 5
_WORDING = {
    "missing": "is missing. Add it.",
    "model_type": "must be a table, with its keys under a heading in [single brackets].",
    "dict_type": "must be a table, with its keys under a heading in [single brackets].",
    "tuple_type": "must be a list: values in [brackets], or tables under headings in [[double brackets]].",
    "string_type": "must be a text in quotes.",
    "path_type": "must be a file name in quotes.",
    "int_type": "must be a whole number.",
    "too_long": "has {actual_length} entries, and the limit is {max_length}.",
    "value_error": "{error}",
}


def explain(error: pydantic.ValidationError) -> InputError:
    found = []
    for detail in error.errors()[:_MOST_PROBLEMS]:
        wording = _WORDING.get(detail["type"])
        problem = wording.format(**detail.get("ctx", {})) if wording else f"{detail['msg']}."
        found.append(InputError(problem, ".".join(map(str, detail["loc"]))))
    first, *others = found
    return InputError("\n".join([first.problem, *(f"Also, {other}" for other in others)]), first.key)
