"""Seeded random cases that mix vents, heaters, moisture, stress, covers and water, and what each must keep.

`python tests/mixed_cases.py 0 10000` runs those seeds, and prints each failure and the counts.
"""

import gc
import sys
import time
import warnings
from collections import Counter

import numpy as np
from random_cases import OUTLINES, Draws, random_case

from fem_defrost import InputError, simulate
from fem_defrost.mesh.gmsh_process import gmsh_standing_by
from fem_defrost.mesh.sites import SOMEWHERE

PARTS = ("vents", "heaters", "moisture", "stress", "surroundings", "water")
MOST_IMBALANCE = 1e-4
_DEAR = 0.15  # the share of the cases that make each costly choice, such as adaptive steps
# So few that their meshes, and their coatings' potentials, are made once.
_PANES = [OUTLINES[0], {**OUTLINES[1], "radius_x": 0.9, "rake": 20}]
_DOUBLY_CURVED = {**OUTLINES[0], "radius_x": 1.2, "radius_y": 3, "rake": 55}
_WIRES = [[[0.1, 0.35], [0.75, 0.35]], [[0.5, 0.1], [0.8, 0.1], [0.8, 0.25]]]  # within each of the outlines
_UNCOATED = [[0.5, 0.15], [0.7, 0.15], [0.6, 0.3]]


def parts_of(seed):
    """Each is in half of the cases."""
    draw = Draws([seed, 1])
    return [part for part in PARTS if draw.chance(0.5)]


def mixed_case(seed, among=PARTS):
    """A random case on a tiny mesh, with its parts added."""
    case, draw = random_case(seed), Draws([seed, 2])
    parts = [part for part in parts_of(seed) if part in among]
    kinds = ["pane"] if "heaters" in parts else ["section", "section", "pane"]
    kind = draw.pick(*kinds, *["column"] * (set(parts) <= {"surroundings", "moisture", "water"}))
    pane = _DOUBLY_CURVED if draw.chance(_DEAR) else draw.pick(*_PANES)
    shape, size = ({"kind": kind, **pane}, 0.3) if kind == "pane" else draw.geometry(kind=kind)
    values, end = {"geometry": shape, "numerics.size": size}, case.time.end
    if not draw.chance(_DEAR):
        values |= {"numerics.model": "shell", "numerics.mass": "lumped"}
    elif case.numerics.mass != "centroid" and kind != "column":
        values["numerics.element"] = draw.pick("P1", "Q1", "P2", "Q2")
    if case.numerics.method != "lagged":
        is_adaptive = draw.chance(_DEAR)
        values["time.step"] = None if is_adaptive else end / draw.pick(1, 3, 6, 12)
        if is_adaptive:
            values["numerics.accuracy"] = Draws([seed, 4]).pick(None, 0.02, 0.05, 0.05)
        values["numerics.scheme"] = scheme = draw.pick("auto", "bdf2")
        values["numerics.theta"] = None if is_adaptive or scheme == "bdf2" else case.numerics.theta
    for field in case.fields:  # formulas take long to search and to integrate
        if field.key != "initial.temperature" and field.depends_on("t"):
            first, last = field.form.history(SOMEWHERE, np.array([0, end])).ravel().tolist()
            wave = f"{first} + {last - first} * sin(5 * x + 3 * y)^2 * cos(t / {end / 6})^2"
            values[field.key] = wave if draw.chance(_DEAR / 3) else _between(draw, end, first, last)
    case = case.with_values(values)
    adders = {
        "vents": _vents,
        "heaters": _heaters,
        "moisture": _moisture,
        "stress": _stress,
        "surroundings": _surroundings,
        "water": _water,
    }
    for part in parts:
        case = case.with_values(adders[part](case, draw))
    if case.vents:
        shapes = Draws([seed, 3])
        case = case.with_values({"vents": [_reshaped(vent, case, shapes) for vent in case.tables["vents"]]})
    return case


def _between(draw, end, first, second):
    """A constant, a ramp or a jump."""
    when = draw.between(0, end)
    return draw.pick(first, first, first, [[0, first], [when, second]], [[when, first], [when, second]])


def _in_time(draw, end, low, high):
    return _between(draw, end, draw.between(low, high), draw.between(low, high))


def _vents(case, draw):
    end, vents = case.time.end, []
    for index in range(draw.pick(1, 1, 2, 3)):
        if case.geometry.kind == "section":
            x = case.geometry.length * draw.pick(0, 1, draw.between(0, 0.4))
            ends = [[x, -0.1], [x, 0.1]]
        else:
            left, y = draw.between(0, 0.6), draw.pick(0, draw.between(0, 0.05))
            ends = [[left, y], [left + draw.between(0.05, 0.4), y]]
        speed, gap = draw.log(0.2, 40), draw.log(0.002, 0.05)
        blower = draw.pick(
            {"speed": _in_time(draw, end, speed / 3, speed)},
            {"speed": _between(draw, end, 0, speed)},
            {"flow": _in_time(draw, end, 0, 0.2 * gap * speed)},
        )
        vents.append(
            {
                "name": f"slot{index}",
                "between": ends,
                "gap": gap,
                **blower,
                "temperature": _in_time(draw, end, -20, 90),
                "fan": draw.pick(0, draw.between(0, 45)),
                "offset": draw.pick(0, draw.between(0, 0.08)),
                "angle": draw.pick(0, draw.between(0, 60)),
                "recirculated": draw.pick(0, 1, _in_time(draw, end, 0, 1)),
            }
        )
    return {"vents": vents}


def _reshaped(slot, case, draw):
    """The straight slot itself, a bent one, or a round nozzle of the same area that lands near it."""
    start, end = np.array(slot["between"])
    kind = draw.pick("straight", "straight", "bent", "nozzle")
    if kind == "bent" and case.geometry.kind == "pane":
        return slot | {"between": [start, (start + end) / 2 + [0, draw.between(0, 0.03)], end]}
    if kind != "nozzle":
        return slot
    at = [draw.between(0.3, 0.7), draw.between(0.1, 0.35)] if case.geometry.kind == "pane" else start[:1]
    shared = {key: value for key, value in slot.items() if key not in ("between", "gap", "fan", "offset")}
    nozzle = {"diameter": (0.25 * slot["gap"]) ** 0.5, "at": at, "distance": draw.log(0.05, 1)}
    return shared | nozzle | {"angle": draw.pick(90, draw.between(5, 90)), "spread": draw.log(0.05, 0.3)}


def _heaters(case, draw):
    end, heaters, outline = case.time.end, [], case.tables["geometry"]["outline"]
    for index in range(draw.pick(1, 1, 2)):
        resistance = draw.log(0.1, 100)
        if draw.chance(0.5):
            top = outline[2:4] if outline == OUTLINES[0]["outline"] else outline[4:6]
            heater = {"bus_bars": [top, outline[:2]], "holes": [_UNCOATED] * (case.geometry.rake > 0)}
            uneven = f"{resistance} * (1 + x * y)", f"where(x < 0.3, {resistance}, {3 * resistance})"
            heater["sheet_resistance"] = draw.pick(*uneven) if draw.chance(_DEAR / 5) else resistance
            watts = draw.log(10, 2000)
        else:
            heater = {"wires": _WIRES[: draw.pick(1, 2)], "resistance_per_length": resistance}
            heater["width"], watts = draw.log(2e-4, 5e-3), draw.log(0.5, 50)
        volts = (watts * resistance) ** 0.5
        heater |= {"name": f"heater{index}", "voltage": _in_time(draw, end, 0, volts)}
        heater |= {"layer": draw.pick(*range(len(case.layers))), "side": draw.pick(None, "outer", "inner")}
        if draw.chance(1 / 3):
            low = draw.between(-20, 40)
            heater["thermostat"] = {"probe": "middle", "on_below": low, "off_above": low + draw.log(1, 20)}
        heaters.append(heater)
    return {"heaters": heaters, "probes": [{"name": "middle", "at": [0.35, 0.35]}]}


def _moisture(case, draw):
    end, even = case.time.end, case.ice.thickness
    uneven = [f"{even} * exp(-{draw.log(1, 30)} * x)", f"where(x + y / 3 < {draw.log(0.002, 1)}, {even}, 0)"]
    values = {"ice.thickness": draw.pick(even, 0, draw.log(1e-9, 1e-5), *uneven), "numerics.theta": None}
    if is_humid := draw.chance(2 / 3):
        values["outside.humidity"] = draw.pick(0, 1, _in_time(draw, end, 0, 1), "1 / (1 + x)")
        values["ice.frost_density"] = draw.pick(None, draw.log(30, 900))
        values["ice.frost_conductivity"] = draw.pick(None, draw.log(0.02, 2))
        values["numerics.method"] = draw.pick("resolvent", "resolvent", "yosida")
    else:  # the air that vents draw from outside needs a humidity
        values |= {f"vents.{index}.recirculated": 1 for index in range(len(case.vents))}
    if is_humid or values["ice.thickness"] in uneven:
        values |= {"numerics.model": "shell", "numerics.mass": "lumped"}
    vapour = draw.log(1e-6, 1e-3)
    air = {
        "volume": draw.log(1e-3, 100),
        "humidity": draw.between(0, 1),
        "moisture": draw.pick(None, vapour, _between(draw, end, vapour, 0)),
        "fresh_air": draw.pick(None, [[0, 0], [end, draw.log(1e-4, 1)]]) if is_humid else None,
    }
    dew_point = draw.pick(_in_time(draw, end, -30, 60), f"{draw.between(-20, 40)} + 9 * x")
    return values | draw.pick({"cabin.dew_point": dew_point}, {"cabin_air": air}, *[{}] * is_humid)


def _stress(case, draw):
    support = draw.pick("free", "simple", "clamped", "bonded")
    table = {
        "support": support,
        "bond_stiffness": draw.log(1e4, 1e9) if support == "bonded" else None,
        "reference_temperature": draw.pick(None, None, draw.between(-20, 30), "20 - 10 * x"),
        "plane": draw.pick("stress", "strain") if case.geometry.kind == "section" else "stress",
        "modes": draw.pick(0, 0, 0, 2) if case.geometry.kind == "pane" else 0,
    }
    values = {"stress": table}
    for index in range(len(case.layers)):
        values[f"layers.{index}.young_modulus"] = draw.log(1e6, 2e11)
        values[f"layers.{index}.poisson_ratio"] = draw.between(0, 0.49)
        values[f"layers.{index}.expansion"] = draw.log(1e-7, 3e-4)
    return values


def _surroundings(case, draw):
    if case.geometry.kind == "column":
        return {"covers": [{"name": "trim", "resistance": draw.log(1e-4, 10)}]}
    covers = []
    for index in range(draw.pick(0, 1, 1, 3)):
        if case.geometry.kind == "section":
            outline = [case.geometry.length * draw.between(*ends) for ends in ((-0.2, 0.4), (0.5, 1.2))]
        else:
            outline = [
                [0.35, 0.35],
                [draw.between(0.4, 1.2), draw.between(-0.2, 0.3)],
                [0.4, draw.between(0.4, 1)],
            ]
        resistance = draw.pick(0, draw.log(1e-4, 1), draw.log(1e-4, 1e3))
        covers.append(
            {"name": index, "outline": draw.pick(outline, outline, "all"), "resistance": resistance}
        )
    body = draw.pick(None, _in_time(draw, case.time.end, -30, 40))
    edge = {"conductance": draw.log(1e-3, 1e3), "temperature": body}
    return {"covers": covers, "edge": edge if not covers or draw.chance(0.5) else None}


def _water(case, draw):
    end = case.time.end
    values = {"numerics.model": "shell", "numerics.mass": "lumped", "numerics.theta": None}
    values["numerics.method"] = draw.pick("resolvent", "resolvent", "yosida")
    values["outside.speed"] = draw.pick(None, _in_time(draw, end, 0, 50))
    runs_off = draw.chance(2 / 3)
    if runs_off:
        rain = draw.log(1e-6, 1e-2)
        values["ice.retained_water"] = draw.pick(0, draw.log(1e-4, 1))
        values["ice.relaxation_time"] = 0
        values["outside.rain"] = draw.pick(None, _between(draw, end, rain, 0), f"{rain} * (1 + sin(5 * x))")
    if not runs_off or draw.chance(0.5):
        values["wipers"] = [_wiper(case, draw, index) for index in range(draw.pick(1, 1, 2))]
    return values


def _wiper(case, draw, index):
    wiper = {
        "name": f"wiper{index}",
        "start": draw.pick(0, draw.between(0, case.time.end)),
        "removes_at": draw.pick(1, 0.5, draw.log(0.01, 1)),
    }
    if case.geometry.kind == "section":
        wiper["outline"] = [case.geometry.length * draw.between(*span) for span in ((-0.1, 0.4), (0.5, 1.1))]
    elif case.geometry.kind == "pane":
        sector = {
            "pivot": [draw.between(0.3, 0.7), draw.between(-0.1, 0.1)],
            "reach": [draw.between(0, 0.2), draw.between(0.3, 0.9)],
            "sweep": [draw.between(100, 190), draw.between(-10, 80)],
        }
        wiper |= draw.pick(sector, sector, {"outline": _UNCOATED}, {"outline": "all"})
    return wiper


def check(case):
    """It converges, its energy and water balance, no mass is negative, and every result is finite."""
    states = []
    result = simulate(case, states.append)
    summary, history = result.summary, result.history
    for name in {"energy", "water"} & set(summary):
        assert summary[name]["imbalance"] < MOST_IMBALANCE, f"{name}: {summary[name]}"
    assert all(np.isfinite(state.temperature).all() for state in states), "a temperature is not finite"
    assert all(state.ice is None or state.ice.mass.min() >= 0 for state in states), "a negative mass of ice"
    assert np.isfinite(list(_numbers(summary))).all(), "the summary has a number that is not finite"
    for name in history.units:
        assert np.isfinite(history[name]).all(), f"{name} is not finite"
    for name in {"mist", "ice_mass"} & set(history.units):
        assert history[name].min() >= 0, f"{name} is negative"
    for name in ("cleared_fraction", "melted_fraction", "misted_fraction"):
        assert 0 <= summary.get(name, [0])[0] <= 1, f"{name} is {summary[name]}"
    for name in ("onset_time", "clear_time", "mist_clear_time"):
        assert 0 <= (summary.get(name) or 0) <= summary["times"][0], f"{name} is {summary[name]}"
    return summary


def _numbers(value):
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _numbers(each)
    elif isinstance(value, float):
        yield value


def main(first, last):
    """A case that is refused is printed too, and doesn't count as run."""
    gc.set_threshold(100_000)
    counts, began = Counter(), time.process_time()
    with gmsh_standing_by(), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        for seed in range(first, last):
            try:
                check(mixed_case(seed))
                counts.update(["passed", *parts_of(seed)])
            except Exception as error:
                counts[outcome := "refused" if isinstance(error, InputError) else "failed"] += 1
                print(f"{seed} {outcome}: {type(error).__name__}: {error}", flush=True)
            if (seed + 1) % 500 == 0 or seed + 1 == last:
                outcomes, parts = (
                    ", ".join(f"{name} {counts[name]}" for name in names)
                    for names in (("passed", "failed", "refused"), PARTS)
                )
                seconds = time.process_time() - began
                print(
                    f"Seeds {first} to {seed}: {outcomes}. Passed with {parts}. {seconds:.0f} s", flush=True
                )
    return int(counts["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
