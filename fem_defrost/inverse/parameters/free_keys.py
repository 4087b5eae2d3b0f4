"""The keys that a fit may change, each on a scale where a step of 1 is a large one."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import cases_by_pane, key_in_cab, key_in_pane, numbered
from fem_defrost.case.fields import Field
from fem_defrost.case.parameter_uses import keys_changed_by
from fem_defrost.errors import InputError, unknown
from fem_defrost.mesh.sites import SOMEWHERE
from fem_defrost.physics import OBSERVING_TABLES

_NOT_PHYSICAL = ("geometry", "time", "numerics", "probes", "zones", "regulation", *OBSERVING_TABLES)
_FIXED_IN_A_FIT = re.compile(
    r"(geometry|time|numerics|probes)\.|heaters\.\d+\.(bus_bars|holes|wires|layer)|(ice|layers\.\d+)\.cells"
    r"|wipers\.\d+\.(start|pivot|reach|sweep|outline)"
)
# A large change of a value that may be 0, so that its own size gives no scale.
_SCALES = {units.TEMPERATURE.unit: 10.0, units.FLUX.unit: 100.0, units.SOURCE.unit: 1e5, units.HTC.unit: 10.0}
_SCALES |= {units.COORDINATE.unit: 0.05, units.ANGLE.unit: 10.0, "m³/s": 0.01, "kg/s": 1e-5, "kg/m²": 0.1}
_SCALES |= {"W": 100.0, "W/K": 10.0}
_FAR = 1e5  # scales; the optimiser takes the distance to a bound for a length, so a farther one is left out
_LARGEST_EXPONENT = 100.0  # A wide interval must not overflow.
_OFF_BOUND = 0.05  # scales; on a bound, the optimiser's first steps have no length


@dataclass(frozen=True)
class FreeKey:
    """Its position is 1 at the first guess. A positive property moves by factors, and any other by sums."""

    key: str
    quantity: units.Quantity
    guess: float
    lowest: float
    highest: float
    places: tuple[str, ...]  # the keys that it sets: its own, or with "*" that of each entry of a list

    @property
    def is_logarithmic(self) -> bool:
        may_vanish = self.quantity in (units.SHARE, units.TIME) or self.quantity.unit == units.ANGLE.unit
        return self.quantity.lowest >= 0 and self.guess > 0 and not may_vanish

    def value(self, position: float) -> float:
        if self.is_logarithmic:
            value = self.guess * math.exp(min(position - 1, _LARGEST_EXPONENT))
        else:
            value = self.guess + self._scale * (position - 1)
        return float(min(max(value, self.lowest), self.highest))

    def slope(self, position: float) -> float:
        return self.value(position) if self.is_logarithmic else self._scale

    @property
    def bounds(self) -> tuple[float, float]:
        if self.is_logarithmic:
            ends = [math.log(max(end / self.guess, 1e-12)) for end in (self.lowest, self.highest)]
        else:
            ends = [(end - self.guess) / self._scale for end in (self.lowest, self.highest)]
        low, high = (1 + end if abs(end) < _FAR else math.copysign(math.inf, end) for end in ends)
        return low, high

    @property
    def first_position(self) -> float:
        low, high = self.bounds
        margin = min(_OFF_BOUND, (high - low) / 4)
        return min(max(1.0, low + margin), high - margin)

    @property
    def _scale(self) -> float:
        if self.quantity is units.COORDINATE:  # its size says only where the origin is
            return _SCALES[self.quantity.unit]
        if self.quantity is units.NUMBER:
            return abs(self.guess) or 1.0
        return max(abs(self.guess), _SCALES.get(self.quantity.unit, 1.0))


def values_at(keys: Sequence[FreeKey], positions: FloatArray) -> dict[str, float]:
    return {key.key: key.value(position) for key, position in zip(keys, positions, strict=True)}


def case_values_at(keys: Sequence[FreeKey], positions: FloatArray) -> dict[str, float]:
    """Return the same values by the keys that they set in a case."""
    values = values_at(keys, positions)
    return {place: values[key.key] for key in keys for place in key.places}


def place_of(case: Case, key: str) -> str:
    """Spell a key in one way: with the name of its pane, and with numbers for the entries of lists."""
    pane, own_case, own_key = key_in_pane(case, key)
    return key_in_cab(pane, numbered(own_case, own_key))


def stands_for(case: Case, key: str, place: str) -> bool:
    """Say whether a key sets a place, which is spelt as by `place_of`. A "*" acts as in [uncertainty]."""
    pattern = re.escape(place_of(case, key)).replace(r"\.\*\.", r"\.[^.]+\.")
    if "*" in key:
        pattern = rf"(panes\.[^.]+\.)?{pattern}"
    return re.fullmatch(pattern, place) is not None


def read_free_keys(case: Case, texts: Sequence[str]) -> list[FreeKey]:
    """From texts such as "outside.htc", or "outside.htc=5:40" to keep it within narrower bounds."""
    if not texts:
        raise InputError(
            "name a key to fit, as in --free outside.htc; or add --predict, to fit none.", "--free"
        )
    numbers = {
        key_in_cab(pane, key): number
        for pane, own in cases_by_pane(case).items()
        for key, number in _numbers_of(own)
    }
    keys: list[FreeKey] = []
    for text in texts:
        key, _, span = (part.strip() for part in text.partition("="))
        places = _places_of(case, key, numbers)
        if any(set(places) & set(earlier.places) for earlier in keys):
            raise InputError(f'"{key}" is named twice. Name it once.', "--free")
        for place in places:
            _, own_case, own_place = key_in_pane(case, place)
            _check_keeps_the_mesh(own_case, own_place)
        quantity = numbers[places[0]][1]
        guess, *others = (_first_guess(key, *numbers[place]) for place in places)
        if any(other != guess for other in others):
            problem = f'"{key}" gives all entries one value, and they have different ones.'
            raise InputError(f"{problem} Multiply each by a parameter, and free that.", "--free")
        lowest, highest = _bounds(key, quantity, span)
        keys.append(FreeKey(key, quantity, min(max(guess, lowest), highest), lowest, highest, places))
    return keys


def _places_of(case: Case, key: str, known: Collection[str]) -> tuple[str, ...]:
    """Return the known keys that a key stands for. A "*" stands for all entries of a list, on all panes."""
    places = tuple(place for place in known if stands_for(case, key, place))
    if places:
        return places
    _, own_case, own_key = key_in_pane(case, key)
    own_place = numbered(own_case, own_key)
    if any(own_place in (entry, entry.rpartition(".")[0]) for entry, _, _ in own_case.entries()):
        problem = "is not a physical value that a fit can change. Name one such as outside.htc."
        raise InputError(f'"{key}" {problem}', "--free")
    raise InputError(unknown("key", key, known), "--free")


def _check_keeps_the_mesh(case: Case, key: str) -> None:
    """A fit's trial runs share one mesh, with the probes on it, and one sequence of steps."""
    for changed in keys_changed_by(case, key):
        key_in_its_pane = re.sub(r"^panes\.\d+\.set\.", "", changed)
        if _FIXED_IN_A_FIT.match(key_in_its_pane):
            problem = f'"{key}" also sets {changed}, which a fit can\'t change.'
            raise InputError(f"{problem} Give that a number, or a parameter of its own.", "--free")


def _numbers_of(case: Case) -> Iterator[tuple[str, tuple[Any, units.Quantity]]]:
    """Each physical key of the case, with its present value and its quantity."""
    for name, value in case.parameters.items():
        yield f"parameters.{name}", (value, units.NUMBER)
    for key, table, name in case.entries():
        part = key.partition(".")[0]
        if part in _NOT_PHYSICAL or (part in ("outside", "cabin") and not case.is_layered):
            continue
        quantity = table.quantity(name)
        if part == "vents" and isinstance(getattr(table, name), tuple):
            for place, value in _coordinates(key, getattr(table, name)):
                yield place, (value, units.COORDINATE)
        if quantity or part == "initial":
            yield key, (getattr(table, name), quantity or units.TEMPERATURE)


def _coordinates(key: str, points: tuple[Any, ...]) -> Iterator[tuple[str, float]]:
    """The numbers of a point or of a list of points, each with its own key."""
    for index, member in enumerate(points):
        if isinstance(member, tuple):
            yield from _coordinates(f"{key}.{index}", member)
        else:
            yield f"{key}.{index}", member


def _first_guess(key: str, given: Any, quantity: units.Quantity) -> float:
    if given is None and quantity in (units.FLUX, units.SOURCE):
        given = 0.0
    if given is None:
        raise InputError(
            f"has no value to start from. Give it a first guess, such as {quantity.example}.", key
        )
    if isinstance(given, Field) and not given.form.variables:
        given = given.on(SOMEWHERE)(0.0)[0]
    if not isinstance(given, float):
        raise InputError(
            "is not one number, and a fit would lose its shape. Write it with a name in [parameters], as in "
            '"gain * (...)" or times = "gain", and free parameters.gain; or give it one number with --set.',
            key,
        )
    return float(given)


def _bounds(key: str, quantity: units.Quantity, span: str) -> tuple[float, float]:
    bounds = [quantity.lowest, quantity.highest]
    if span.count(":") != bool(span):
        raise InputError(f'"{span}" is not LOW:HIGH. Write {key}=5:40, or {key} alone.', "--free")
    for index, end in enumerate(span.split(":")):
        try:
            bounds[index] = units.read_value(end, quantity) if end.strip() else bounds[index]
        except ValueError as error:
            raise InputError(f"a bound of {key} {error}", "--free") from None
    if bounds[0] >= bounds[1]:
        raise InputError(f"the lower bound of {key} must lie below the upper one.", "--free")
    return bounds[0], bounds[1]
