"""The zones of the glass that a case judges: drawn, or built from sight lines."""

from dataclasses import dataclass

from fem_defrost.case import Case
from fem_defrost.case.tables.zones import DrawnZone, Regulation, Target
from fem_defrost.errors import blaming, warn
from fem_defrost.geometry.areas import patch_of
from fem_defrost.geometry.sight_lines import Viewer, patch_in_sight
from fem_defrost.mesh.patch import Patch
from fem_defrost.mesh.surface import Surface


@dataclass(frozen=True)
class Zone:
    name: str
    targets: tuple[Target, ...]  # their times are on the run's clock
    patch: Patch
    note: str = ""  # of a regulation's zone: its source, and which figures are unchecked
    start: float = 0.0  # s; what happens before it meets no target


def zones_of(case: Case, surface: Surface) -> list[Zone]:
    """Return the case's own zones, and then the regulation's."""
    with blaming(case.source):
        zones = [_own_zone(zone, case, surface, f"zones.{index}") for index, zone in enumerate(case.zones)]
        if case.regulation:
            zones += _zones_of_regulation(case.regulation, surface)
    return zones


def _own_zone(zone: DrawnZone, case: Case, surface: Surface, key: str) -> Zone:
    if zone.sight:
        viewer = Viewer(zone.sight.eyes, table=f"{key}.sight", key="eyes")
        patch = patch_in_sight(zone.name, zone.sight.rule, viewer, surface)
    else:
        patch = patch_of(zone, "zone", case, surface, key, overhang="That part is judged.")
    return Zone(zone.name, zone.targets, patch)


def _zones_of_regulation(regulation: Regulation, surface: Surface) -> list[Zone]:
    if regulation.name != "fmvss103" and len(set(regulation.eye_points)) == 1:
        warn(
            "The EU's zones are seen from two eye points, one 76 mm above the other. With one point they are "
            "too small, and a design may pass that would fail. Give regulation.seat in place of the eyes."
        )
    driver = Viewer(
        regulation.eye_points,
        table="regulation",
        key="seat" if regulation.seat else "eyes",
        is_mirrored=regulation.is_right_hand_drive,
    )
    start = regulation.start_time
    zones = []
    for name, rule in regulation.rules.items():
        targets = [Target(time=start + time, fraction=share) for time, share in rule.value("targets", ())]
        patch = patch_in_sight(name, rule, driver, surface)
        zones.append(Zone(name, tuple(targets), patch, regulation.note(rule), start))
    return zones
