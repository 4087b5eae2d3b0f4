"""Warnings about input that is valid, but probably not what was meant."""

import math
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.case import Case
from fem_defrost.case.fields.maps import FileSeries
from fem_defrost.case.parameter_uses import named_numbers, uses_of
from fem_defrost.errors import quoted, warn
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body
from fem_defrost.model.chamber import warn_of_other_chamber


class _Slip(NamedTuple):
    """Under these keys, a bare number from `lowest` up to `highest` was probably meant in another unit."""

    keys: str
    lowest: float
    highest: float
    rule: str
    meant: str


_TEMPERATURE_KEYS = (
    "temperature radiant_temperature melting_point reference_temperature temperature_limit "
    "on_below off_above reference"
)
# Slips of those who come from a deck in mm, t and s. A mesh case is checked only for these, since it may be
# a furnace or a problem without dimensions.
_DECK_SLIPS = (
    _Slip("density frost_density", 1e-11, 3e-8, "Bare densities are kg/m³", "t/mm^3"),
    _Slip("density frost_density", 1e-7, 3e-5, "Bare densities are kg/m³", "kg/mm^3"),
    _Slip("specific_heat", 1e8, 5e9, "Bare specific heats are J/(kg K)", "mJ/(t K)"),
    _Slip("bond_stiffness", 1, 1e3, "Bare stiffnesses are N/m²", "N/mm^2"),
    _Slip("strength", 2, 1e4, "Bare strengths are Pa", "MPa"),
)
_LAMINATE_SLIPS = (
    _Slip("thickness", 0.25, math.inf, "Bare lengths are metres", "mm"),
    _Slip("radius_x radius_y", 300, math.inf, "Bare radii are metres, whatever geometry.unit is", "mm"),
    _Slip(_TEMPERATURE_KEYS, 200, 400, "Bare temperatures are °C", "K"),
    _Slip("latent_heat", 100, 999, "Bare latent heats are J/kg", "kJ/kg"),
    _Slip("density", 0.51, 2.99, "Bare densities are kg/m³", "g/cm^3"),
    _Slip("frost_density", 0.01, 0.99, "Bare densities are kg/m³", "g/cm^3"),
    _Slip("specific_heat", 0.51, 4.99, "Bare specific heats are J/(kg K)", "kJ/(kg K)"),
    _Slip("retained_water", 2, math.inf, "Bare films are kg/m²", "g/m^2"),
)


def warn_of_slips(case: Case, domain: Domain) -> None:
    _idle_faces(case)
    _idle_parameters(case)
    _unit_slips(case, _DECK_SLIPS)
    if case.time is None or case.time.step:
        _idle_accuracy(case)
    if isinstance(domain, Body):
        idle_keys = {"size", "element"} if case.element.order == 1 else {"size"}
        for name in sorted(case.numerics.model_fields_set & idle_keys):
            warn(f"numerics.{name} has no effect: a mesh case is solved on the cells of its file.")
        return
    _unit_slips(case, _LAMINATE_SLIPS)
    _weather_in_fahrenheit(case)
    _weather_of_one_pane(case)
    warn_of_other_chamber(case, domain.surface.sites)
    surface, size = domain.surface, case.numerics.size
    if surface.dimension and size and size > 2 * np.ptp(surface.sites.positions, axis=0).max():
        warn(f"numerics.size is {size:g} m, more than the whole glass. Bare lengths are metres.")
    for field in () if surface.is_imported else case.fields:
        idle = [name for name in "xyz"[surface.dimension :] if name in field.form.variables]
        if idle and not field.files:
            warn(f"{field.key} uses {' and '.join(idle)}, which is 0 everywhere on a {case.geometry.kind}.")


def _idle_accuracy(case: Case) -> None:
    """Without adaptive steps, only the cells are left for it to choose."""
    has_own_mesh = not case.is_layered or case.numerics.size or case.geometry.kind == "column"
    has_own_cells = not case.is_layered or all(layer.cells for layer in case.stack)
    if "accuracy" in case.numerics.model_fields_set and has_own_mesh and has_own_cells:
        warn("numerics.accuracy has no effect: the case leaves it neither cells nor steps to choose.")


def _idle_faces(case: Case) -> None:
    for key, face in case.faces.items():
        if face.temperature and face.htc is None and not face.emissivity:
            sets_the_start = key == "outside" and case.initial.temperature is None
            only = " It only sets the temperature at the start." if sets_the_start else ""
            warn(f'{key} has a temperature but no "htc", so that air passes no heat.{only}')
        if face.radiant_temperature and "emissivity" not in face.model_fields_set:
            warn(f'{key} has a radiant_temperature but no "emissivity", so it does not radiate.')


def _idle_parameters(case: Case) -> None:
    for name in case.parameters:
        if not uses_of(case, name):
            warn(f"parameters.{name} is used by no formula. Check its spelling.")


def _unit_slips(case: Case, slips: tuple[_Slip, ...]) -> None:
    named = named_numbers(case)
    for key, given in _leaves(case.tables):
        value = named.get(key, given)
        if not isinstance(value, int | float) or key.startswith(("parameters.", "uncertainty.")):
            continue
        name = key.rstrip(".0123456789").rpartition(".")[2]  # a list's numbers go by the list's key
        if value == 1 and name != "thickness":  # a round 1 is how the thesis's cases, and foils, are written
            continue
        for slip in slips:
            if name in slip.keys.split() and slip.lowest <= value <= slip.highest:
                advice = f'if you mean {slip.meant}, write "{value:g} {slip.meant}".'
                if key in named:
                    advice = f"if you mean {slip.meant}, convert it under [parameters]."
                warn(f"{key} is {value:g}. {slip.rule}: {advice}")


def _weather_in_fahrenheit(case: Case) -> None:
    """Ice calls for a frost, and most frosts are above 0 °F."""
    log = case.outside.temperature and case.outside.temperature.form
    if not isinstance(log, FileSeries) or log.origin.has_unit or case.frost.is_absent:
        return
    if log.values.min() >= max(case.frost.melting_point, 0):
        log.origin.warn(
            "outside.temperature",
            f"the column has no unit. Taken as °C, it never falls below {log.values.min():.3g}, although "
            'there is ice. Add value_unit = "°F" or "°C".',
        )


def _weather_of_one_pane(case: Case) -> None:
    """Wind and rain strike each pane in its own way, so the panes don't share them."""
    for key in ("speed", "rain"):
        sheltered = [name for name, own in case.pane_cases.items() if getattr(own.outside, key) is None]
        if getattr(case.outside, key) and sheltered:
            warn(
                f"outside.{key} acts on the main pane only, and not on {quoted(sheltered)}. "
                f"Give each pane its own outside.{key}, even if that is 0."
            )


def _leaves(given: Any, key: str = "") -> list[tuple[str, Any]]:
    """Each value as it was given, by its dotted key."""
    if not isinstance(given, dict | list):
        return [(key, given)]
    members = given.items() if isinstance(given, dict) else enumerate(given)
    return [leaf for name, member in members for leaf in _leaves(member, f"{key}.{name}".lstrip("."))]
