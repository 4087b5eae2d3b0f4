"""The results that every run has. The finite elements and the finite differences both declare them here."""

import math
from collections.abc import Iterator
from typing import Any

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon import NEVER, Kind, Quantity
from fem_defrost.results.verdicts import ZoneJudge, overall

_PROBE_TITLES = {
    "ice_outer": "Temperature of the outer face",
    "ice_inner": "Temperature of the ice at the glass",
    "glass_outer": "Temperature of the glass under the ice",
    "glass_inner": "Temperature of the cabin face",
    "temperature": "Temperature",
}
# The parts of a target's verdict that are results of their own, with their title, unit and kind.
_TARGET_RESULTS = {
    "cleared": ("Cleared share", "", Kind.SHARE),
    "reached": ("Time at which the share is reached", "s", Kind.EVENT_TIME),
    "passed": ("Verdict", "", Kind.VERDICT),
}


def melting_times(
    onset: float, clear: float, *, probe: str | None = None, is_steady: bool, has_points: bool = True
) -> Iterator[Quantity]:
    """Declare the onset and the clear time, of the glass or at a probe. NaN means that one has not come.

    A steady state and a mesh without points of ice store the keys, but have no events and so no titles.
    """
    onset_value: float | None = onset
    clear_value: float | None = clear
    if math.isnan(onset):
        never_had_ice = clear == 0 or not has_points
        onset_value = None if never_had_ice else NEVER
    if math.isnan(clear):
        clear_value = NEVER if has_points else None
    table = () if probe is None else ("probes", probe)
    place = "" if probe is None else f' at probe "{probe}"'
    titles = [f"Onset of melting{place}", f"Clear time{place}"]
    if is_steady or not has_points:
        titles = ["", ""]
    yield Quantity((*table, "onset_time"), titles[0], "s", onset_value, kind=Kind.EVENT_TIME)
    yield Quantity((*table, "clear_time"), titles[1], "s", clear_value, kind=Kind.EVENT_TIME, clears="ice")


def cleared_fraction(share: float) -> Quantity:
    return Quantity("cleared_fraction", "Share of the glass that is free of ice", "", share, kind=Kind.SHARE)


def melted_fraction(share: float) -> Quantity:
    return Quantity("melted_fraction", "Melted share of the ice", "", share, kind=Kind.SHARE)


def probe_temperature(probe: str, face: str, value: FloatArray | float) -> Quantity:
    return Quantity(("probes", probe, face), _PROBE_TITLES[face], "°C", value, label=probe, kind=Kind.SERIES)


def zone_share(judge: ZoneJudge, time: float) -> Quantity:
    name = judge.zone.name
    key = ("zones", name, "cleared_fraction")
    return Quantity(key, "Cleared share of the zone", "", judge.share(time), label=name, kind=Kind.SHARE)


def zone_verdicts(judge: ZoneJudge) -> Iterator[Quantity]:
    """Declare the verdict on a zone, and the parts of the verdict on each of its targets."""
    name = judge.zone.name
    verdicts = judge.verdicts()
    title = f'Verdict on zone "{name}"' if verdicts else ""
    yield Quantity(("zones", name, "area"), "", "m²", judge.zone.patch.area, kind=Kind.DETAIL)
    yield Quantity(("zones", name, "passed"), title, "", overall(verdicts), kind=Kind.VERDICT)
    if not verdicts:
        yield Quantity(("zones", name, "targets"), "", "", [], kind=Kind.DETAIL)
    for index, verdict in enumerate(verdicts):
        yield from _target_quantities(name, index, verdict)


def _target_quantities(zone: str, index: int, verdict: dict[str, Any]) -> Iterator[Quantity]:
    target = f'zone "{zone}", {100 * verdict["fraction"]:g} % at {verdict["time"]:g} s'
    for part, value in verdict.items():
        key = ("zones", zone, "targets", index, part)
        if part not in _TARGET_RESULTS:
            yield Quantity(key, "", "", value, kind=Kind.DETAIL)
            continue
        title, unit, kind = _TARGET_RESULTS[part]
        if kind is Kind.EVENT_TIME and value is None:
            value = NEVER
        yield Quantity(key, f"{title} ({target})", unit, value, kind=kind)


def energy_balance(
    unit: str, *, supplied: float, lost: float, stored: float, latent: float, measure: float
) -> Iterator[Quantity]:
    """Declare the terms of  supplied − lost = stored + latent,  and their imbalance over `measure`."""
    imbalance = abs(supplied - lost - stored - latent) / (measure or 1.0)
    yield Quantity("energy.supplied", "Heat supplied", unit, supplied)
    yield Quantity("energy.lost", "Heat lost", unit, lost)
    yield Quantity("energy.stored", "Heat stored", unit, stored)
    yield Quantity("energy.latent", "Latent heat", unit, latent)
    yield Quantity("energy.imbalance", "Imbalance of the energy", "", float(imbalance), kind=Kind.DETAIL)


def extent_of(dimension: int) -> str:
    """Return what a heat or a flow is counted for: a metre of depth in 2D, and a square metre in 1D."""
    return {1: "/m²", 2: "/m", 3: ""}[dimension]
