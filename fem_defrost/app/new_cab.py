"""From one pane to a cab: a first heater and cabin, and further panes from dropped glasses."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any

from fem_defrost.app import drops
from fem_defrost.app.case_text import entries_of, leaves
from fem_defrost.app.design import Design
from fem_defrost.app.edits import with_value
from fem_defrost.errors import InputError

# These are those of the example "electric-car".
_HEATER = {"power": "6 kW", "max_temperature": 55, "other_flow": "70 m^3/h", "lag": "40 s"}
_CABIN = {
    "volume": "3 m^3",
    "heat_capacity": "60 kJ/K",
    "interior_conductance": "60 W/K",
    "conductance": "35 W/K",
}


def with_heater_and_cabin(design: Design) -> Design:
    """Let a heater warm the vents' air, and solve the cabin's, in place of their given temperatures."""
    tables = _tables_of(design)
    if "outside" not in tables:
        raise InputError("A cabin loses its heat to the outside, so give the table Outside first.")
    changed = design
    guessed = []
    if "hvac" not in tables:
        changed = with_value(_fed_by_heater(changed), ["hvac"], _HEATER)
        for pane in design.panes:
            with suppress(InputError):  # Its vents then keep their own temperatures.
                changed = _fed_by_heater(changed, pane)
        guessed.append("hvac")
    cabin_air = tables.get("cabin_air", {})
    if "heat_capacity" not in cabin_air:
        for key, value in _CABIN.items():
            changed = with_value(changed, ["cabin_air", key], cabin_air.get(key, value))
        if "temperature" in tables.get("cabin", {}):
            changed = with_value(changed, ["cabin", "temperature"], None)
        guessed.append("cabin_air")
    changed = _without_idle_parameters(changed, design)
    guesses = _guesses_after(changed, design) | {key: _tables_of(changed)[key] for key in guessed}
    return replace(changed, guesses=guesses)


def with_glass_as_pane(design: Design, pane: Design) -> Design:
    """Add the first case of a dropped glass to a cab. Its file is written beside that of the glass."""
    if "hvac" in _tables_of(design):
        pane = _without_idle_parameters(_fed_by_heater(pane), pane)
    stems = chain([pane.source.stem], (f"{pane.source.stem} {number}" for number in count(2)))
    taken = {design.source.name, *design.uploads, *(each.name for each in design.named_files)}
    path = pane.source.with_name(next(name for stem in stems if (name := f"{stem}.toml") not in taken))
    path.write_text(pane.text, encoding="utf-8")
    files: list[Path] = [path, *(each.path for each in pane.named_files)]
    cab = drops.with_further_pane(design, files)
    panes = [*design.guesses.get("panes", ()), _tables_of(cab)["panes"][-1]]
    return replace(cab, guesses={**design.guesses, "panes": panes})


def _tables_of(design: Design) -> dict[str, Any]:
    if design.tables is None:
        raise InputError("The TOML has an error. Mend it first, or undo.")
    return design.tables


def _fed_by_heater(design: Design, pane: str = "") -> Design:
    for index, vent in entries_of(design.tables_of(pane), "vents"):
        for key in vent.keys() & {"temperature", "recirculated"}:
            design = with_value(design, ["vents", index, key], None, pane)
    return design


def _without_idle_parameters(design: Design, before: Design) -> Design:
    """Remove the parameters that only the removed values have used."""
    idle = _words_in(before) - _words_in(design)
    for name in idle & set(_tables_of(design).get("parameters", ())):
        design = with_value(design, ["parameters", name], None)
    return design


def _words_in(design: Design) -> set[str]:
    return {word for _, value in leaves(design.tables) for word in re.findall(r"\w+", str(value))}


def _guesses_after(changed: Design, before: Design) -> dict[str, Any]:
    """What was a guess stays one, though the app itself has changed it."""
    guesses = {}
    for key in before.unchanged_guesses:
        table = _tables_of(changed).get(key)
        if isinstance(table, list):
            pairs = zip(_tables_of(before)[key], table, strict=True)
            table = [new for old, new in pairs if old in before.guesses[key]]
        guesses[key] = table
    return guesses
