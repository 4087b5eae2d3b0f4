"""The air that the vents give the nodes of a mesh."""

import math
from itertools import pairwise

import numpy as np
import pytest
from vent_maps import model_at
from vented_panes import SQUARE, air_of, nozzle, slot, vented

from fem_defrost.physics.vents import patterns

SEEDS = range(12)


def random_vent(random, name):
    """A straight slot, a bent slot or a nozzle, somewhere on the small pane and pointing any way."""
    keys = {
        "name": name,
        "speed": random.uniform(1, 15),
        "temperature": random.uniform(-10, 70),
        "spread": random.uniform(0.05, 0.3),
        "htc_factor": random.uniform(0.7, 1.4),
    }
    points = random.uniform([-0.3, 0], [0.3, 0.4], (2, 2))
    kind = random.choice(["straight", "bent", "nozzle"])
    if kind == "nozzle":
        aim = {"distance": random.uniform(0.1, 0.6), "angle": random.uniform(10, 90), "towards": points[1]}
        return nozzle(points[0], **keys, **aim)
    if kind == "bent":
        aside = 0.1 * (points[1] - points[0])[::-1] * [1, -1]
        points = np.insert(points, 1, points.mean(axis=0) + aside, axis=0)
    aim = {"fan": random.uniform(0, 40), "offset": random.uniform(0, 0.06), "angle": random.uniform(0, 45)}
    return slot(between=points.tolist(), **keys, **aim)


def random_vents(random, count):
    return [random_vent(random, f"vent {number}") for number in range(count)]


def nodal_areas(surface):
    return np.bincount(surface.simplices.ravel(), surface.measures.repeat(3)) / 3


@pytest.mark.parametrize("seed", SEEDS)
def test_cutting_an_unfanned_slot_into_pieces_changes_nothing(seed):
    random = np.random.default_rng(seed)
    ends = random.uniform([[-0.3, 0], [0.05, 0]], [[-0.05, 0.06], [0.3, 0.06]])
    keys = {
        "gap": random.uniform(0.008, 0.02),
        "offset": random.choice([0, 0.04]),
        "angle": random.uniform(0, 45),
        "spread": random.uniform(0.05, 0.3),
        "speed": [[0, random.uniform(3, 12)], [600, random.uniform(3, 12)]],
    }
    shares = np.cumsum([0, *random.uniform(0.2, 1, random.integers(2, 6))])
    cuts = ends[0] + np.outer(shares / shares[-1], ends[1] - ends[0])
    pieces = [slot(name=str(number), between=pair, **keys) for number, pair in enumerate(pairwise(cuts))]
    others = random_vents(random, seed % 3)

    time = random.uniform(0, 600)
    whole = air_of(vented(slot(between=ends, **keys), *others))[0](time)
    cut = air_of(vented(*pieces, *others))[0](time)
    assert cut.htc == pytest.approx(whole.htc, rel=1e-4)
    assert cut.temperature == pytest.approx(whole.temperature, abs=5e-3)
    assert cut.flows.sum() == pytest.approx(whole.flows.sum())


@pytest.mark.parametrize("seed", SEEDS)
def test_a_faster_blower_never_lowers_h_anywhere(seed):
    """The blower feeds all the outlets, from standing still to twice their speeds."""
    vents = random_vents(np.random.default_rng(seed), 1 + seed % 4)
    air, _ = air_of(vented(*(vent | {"speed": f"{vent['speed']} * t / 300"} for vent in vents)))
    htc = np.array([air(time).htc for time in np.linspace(0, 600, 25)])
    assert np.diff(htc, axis=0).min() >= 0
    assert htc[0] == pytest.approx(4)
    assert htc[-1].max() > 10


@pytest.mark.parametrize("seed", SEEDS)
def test_the_air_is_a_mixture_of_the_cabins_and_the_outlets(seed):
    vents = random_vents(np.random.default_rng(seed), 3)
    vents[0] |= {"speed": [[0, 0], [600, 9]], "effectiveness_factor": 3}
    air = air_of(vented(*vents))[0](40 * seed)
    assert air.shares.min() >= 0 and air.shares.sum(axis=0).max() <= 1 + 1e-5
    excess = [vent["temperature"] - 5 for vent in vents]
    assert air.temperature == pytest.approx(5 + excess @ air.shares)


@pytest.mark.parametrize(("vent", "exponent"), [(slot, 0.8), (nozzle, 0.7)])
def test_a_jets_h_grows_as_a_power_of_its_speed_and_blends_with_that_of_still_air(vent, exponent):
    air, _ = air_of(vented(vent(speed=[[0, 0], [100, 5], [200, 10]])))
    assert air(200).htc ** 4 - 4**4 == pytest.approx(16**exponent * (air(100).htc ** 4 - 4**4), abs=1e-6)
    assert air(0).htc == pytest.approx(4) and air(0).temperature == pytest.approx(5)


def test_an_outlet_that_is_off_changes_nothing():
    without = air_of(vented(slot()))[0](0)
    with_shut = air_of(vented(slot(), nozzle(speed=[[100, 0], [200, 9]], temperature=-20)))[0](0)
    assert with_shut.htc == pytest.approx(without.htc)
    assert with_shut.temperature == pytest.approx(without.temperature)


@pytest.mark.parametrize("seed", range(4))
def test_blowers_that_vary_apart_give_nearly_the_air_that_their_speeds_would_if_held(seed):
    random = np.random.default_rng(seed)
    vents = random_vents(random, 3)
    ramps = np.array([[12, 3], [0, 9], [4, 10]])
    varying = [vent | {"speed": [[0, a], [600, b]]} for vent, (a, b) in zip(vents, ramps, strict=True)]
    air, _ = air_of(vented(*varying))
    for share in random.uniform(0, 1, 3):
        speeds = ramps @ [1 - share, share]
        held = air_of(vented(*(vent | {"speed": speed} for vent, speed in zip(vents, speeds, strict=True))))
        assert air(600 * share).htc == pytest.approx(held[0](0).htc, rel=0.01)
        assert air(600 * share).temperature == pytest.approx(held[0](0).temperature, abs=0.4)


@pytest.mark.parametrize(("second", "most"), [("2 + t / 100", 1), ("8 - t / 100", 20)])
def test_the_jets_are_not_added_again_in_each_step(monkeypatch, second, most):
    sums = []
    add_jets = patterns.add_jets
    monkeypatch.setattr(patterns, "add_jets", lambda *given: sums.append(1) or add_jets(*given))
    air, _ = air_of(vented(slot(speed="3 + t / 200 * 3"), nozzle(speed=second)))
    for time in np.linspace(0, 600, 300):
        air(time)
    assert 1 <= len(sums) <= most


@pytest.mark.parametrize("key", ["speed", "gap", "y", "fan", "turn", "spread"])
def test_a_tiny_change_of_a_key_changes_the_air_only_a_little(key):
    """A fit's derivatives rest on this."""
    keys = {"speed": 6.0, "gap": 0.012, "y": 0.06, "fan": 15.0, "turn": 5.0, "spread": 0.1}
    first = air_of(vented(slot(**keys), nozzle()))[0](0)
    second = air_of(vented(slot(**keys | {key: keys[key] * (1 + 1e-5)}), nozzle()))[0](0)
    assert second.htc == pytest.approx(first.htc, abs=0.01)


@pytest.mark.parametrize("element", ["P1", "Q1"])
@pytest.mark.parametrize("vent", [slot(-0.07, 0.05), slot(-0.07, 0.05, y=0.083), nozzle(angle=25)])
def test_a_coarse_mesh_keeps_the_heat_that_a_jet_delivers(vent, element):
    case = vented(vent, numerics__size=0.06, numerics__element=element)
    air, surface = air_of(case)
    x, y = np.meshgrid(np.arange(-0.2975, 0.3, 0.005), np.arange(0.0005, 0.4, 0.001))
    exact = model_at(case, np.column_stack([x.ravel(), y.ravel()]))[1].sum() * 5e-6
    assert nodal_areas(surface) @ (air(0).htc * air(0).shares[0]) == pytest.approx(exact, rel=0.015)


def test_the_directions_of_jets_are_compared_in_one_frame_on_curved_glass_too():
    """Both jets run up the glass at this point, and so add, though their charts' axes point other ways."""
    vents = nozzle([0, 0.1], "square on"), nozzle([0, 0.05], "slanted", angle=85, towards=[0.5, 0.05])
    point = np.array([[0, 0.7]])
    flat = model_at(vented(*vents, geometry=SQUARE), point)[0]
    curved = model_at(vented(*vents, geometry=SQUARE | {"radius_x": 3, "radius_y": 5, "rake": 50}), point)[0]
    each = [model_at(vented(vent, geometry=SQUARE), point)[0] for vent in vents]
    assert curved == pytest.approx(flat, rel=0.005)
    assert flat > 1.2 * max(each)


def test_the_jet_of_a_bent_slot_runs_square_to_each_part_of_it():
    bent = slot(between=[[-0.45, 0.3], [0, 0], [0.45, 0.3]], speed=4)
    ahead = np.array([-2, 3]) / math.sqrt(13)
    start = np.array([0.3, 0.2])
    straight = slot(between=[[0, 0], [0.45, 0.3]], speed=4)
    along = nozzle(start, angle=20, towards=start + ahead)
    point = (start + 0.1 * ahead)[None]
    found, expected = (model_at(vented(each, along, geometry=SQUARE), point) for each in (bent, straight))
    assert np.array(found) == pytest.approx(np.array(expected), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "solved"),
    [
        ({"start": 0.1, "end": 0.4, "fan": 20}, 7.15),
        ({"start": 0.3, "end": 0.42, "gap": 0.02, "speed": 4, "fan": 30}, 3.65),
        ({"start": 0.15, "end": 0.45, "speed": 6, "fan": 15, "offset": 0.03, "angle": 30}, 7.06),
        ({"start": 0.03, "end": 0.33, "gap": 0.01, "speed": 8, "fan": 35, "offset": 0.05, "angle": 40}, 6.86),
    ],
)
def test_twin_slots_deliver_the_heat_of_the_rans_solutions_within_a_tenth(keys, solved):
    """`solved` is the mean of hη over the pane, by OpenFOAM, in W/(m² K)."""
    keys = keys | {"spread": 0.05}
    twin = keys | {"start": -keys["start"], "end": -keys["end"], "name": "twin"}
    outline = [[-1, 0], [1, 0], [1, 1.05], [-1, 1.05]]
    air, surface = air_of(vented(slot(**keys), slot(**twin), geometry__outline=outline, numerics__size=0.05))
    delivered = air(0).htc * air(0).shares.sum(axis=0)
    assert np.average(delivered, weights=nodal_areas(surface)) == pytest.approx(solved, rel=0.1)
