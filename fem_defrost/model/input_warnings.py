"""Warnings about input that is valid, but probably not what was meant."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fem_defrost.case import Case
from fem_defrost.case.parameter_uses import uses_of
from fem_defrost.errors import warn
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body

_KELVIN = "Bare temperatures are °C"
# For keys of a laminate: when a bare number looks like one in another unit, the rule, and that unit.
_UNIT_SLIPS: dict[str, tuple[Callable[[float], bool], str, str]] = {
    "thickness": (lambda value: value >= 0.25, "Bare lengths are metres", "mm"),
    "radius_x": (lambda value: value >= 300, "Bare radii are metres, whatever geometry.unit is", "mm"),
    "radius_y": (lambda value: value >= 300, "Bare radii are metres, whatever geometry.unit is", "mm"),
    "temperature": (lambda value: 200 <= value <= 400, _KELVIN, "K"),
    "radiant_temperature": (lambda value: 200 <= value <= 400, _KELVIN, "K"),
    "melting_point": (lambda value: 200 <= value <= 400, _KELVIN, "K"),
    "latent_heat": (lambda value: 100 <= value < 1000, "Bare latent heats are J/kg", "kJ/kg"),
    # A round 1 is how the thesis's cases, and foils, are written.
    "density": (lambda value: 0.5 < value < 3 and value != 1, "Bare densities are kg/m³", "g/cm^3"),
    "specific_heat": (
        lambda value: 0.5 < value < 5 and value != 1,
        "Bare specific heats are J/(kg K)",
        "kJ/(kg K)",
    ),
}


def warn_of_slips(case: Case, domain: Domain) -> None:
    _idle_faces(case)
    _idle_parameters(case)
    if isinstance(domain, Body):
        idle_keys = {"size", "element"} if case.element.order == 1 else {"size"}
        for name in sorted(case.numerics.model_fields_set & idle_keys):
            warn(f"numerics.{name} has no effect: a mesh case is solved on the cells of its file.")
        return
    _unit_slips(case)
    surface, size = domain.surface, case.numerics.size
    if surface.dimension and size and size > 2 * np.ptp(surface.sites.positions, axis=0).max():
        warn(f"numerics.size is {size:g} m, more than the whole glass. Bare lengths are metres.")
    for field in () if surface.is_imported else case.fields:
        idle = [name for name in "xyz"[surface.dimension :] if name in field.form.variables]
        if idle and not field.files:
            warn(f"{field.key} uses {' and '.join(idle)}, which is 0 everywhere on a {case.geometry.kind}.")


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


def _unit_slips(case: Case) -> None:
    for key, value in _leaves(case.tables):
        rule = _UNIT_SLIPS.get(key.rpartition(".")[2])
        if rule and isinstance(value, int | float) and not key.startswith("parameters.") and rule[0](value):
            warn(f'{key} is {value:g}. {rule[1]}: if you mean {rule[2]}, write "{value:g} {rule[2]}".')


def _leaves(given: Any, key: str = "") -> list[tuple[str, Any]]:
    """Each value as it was given, by its dotted key."""
    if not isinstance(given, dict | list):
        return [(key, given)]
    members = given.items() if isinstance(given, dict) else enumerate(given)
    return [leaf for name, member in members for leaf in _leaves(member, f"{key}.{name}".lstrip("."))]
