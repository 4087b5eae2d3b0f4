"""The `[uncertainty]` table, as it is written. `case/uncertain` applies it to the case's keys."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

import pydantic
from pydantic import BeforeValidator, PlainValidator

from fem_defrost import units
from fem_defrost.case.numbers import read_number
from fem_defrost.case.values import Table, written_as

MOST_UNCERTAIN_KEYS = 40
_CORRELATION = units.Quantity("correlation", "", "-0.8", lowest=-1, highest=1)
_FORMS = 'such as { sd = "10 %" } or { low = 40, high = 60 }'


def _read_amount(given: Any) -> float | str:
    """Its unit is that of the uncertain key, so a text is kept until that is known."""
    return given if isinstance(given, str) else read_number(given, units.NUMBER)


def _read_correlations(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise ValueError('name each other key with its coefficient, as in { "cabin.htc" = -0.8 }.')
    return {key: read_number(value, _CORRELATION) for key, value in by_dotted_key(given)}


_Amount = Annotated[float | str, PlainValidator(_read_amount), written_as("number", "the key's")]
_Correlations = Annotated[
    dict[str, float], PlainValidator(_read_correlations), written_as("table of dotted keys")
]


class Distribution(Table):
    """How far one input may be off. NAME is its dotted key, in which `*` stands for all entries of a list,
    as in `"vents.*.flow"`."""

    sd: _Amount | None = None
    """The standard deviation of a normal distribution about the case's value, which is cut off where the
    key's range ends. In per cent it is relative, and 0 makes the key certain. Required without `low`."""
    low: _Amount | None = None
    """The lower end of a uniform distribution. Required without `sd`."""
    high: _Amount | None = None
    """The upper end of a uniform distribution. Required with `low`."""
    correlation: _Correlations = pydantic.Field(default_factory=dict)
    """The coefficients of correlation with other entries, as in `{ "cabin.htc" = -0.8 }`. Both entries of a
    pair need an `sd`, and one of them states it."""

    @pydantic.model_validator(mode="after")
    def _be_normal_or_uniform(self) -> Self:
        ends = [end for end in (self.low, self.high) if end is not None]
        if len(ends) != (2 if self.sd is None else 0):
            raise ValueError(f'give either "sd", or both "low" and "high", {_FORMS}.')
        return self


def by_dotted_key(given: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads  cabin.htc = …  without quotes as a table within a table."""
    for name, value in given.items():
        is_distribution = isinstance(value, Mapping) and (
            not value.keys().isdisjoint(Distribution.model_fields) and (prefix or name) != "parameters"
        )
        if isinstance(value, Mapping) and value and not is_distribution:
            yield from by_dotted_key(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _read_entries(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    entries = dict(by_dotted_key(given))
    for key, entry in entries.items():
        if not isinstance(entry, Mapping | Distribution):
            raise ValueError(f'"{key}" is given no distribution. Give each key one, {_FORMS}.')
    return entries


Uncertainty = Annotated[
    dict[str, Distribution], pydantic.Field(max_length=MOST_UNCERTAIN_KEYS), BeforeValidator(_read_entries)
]
