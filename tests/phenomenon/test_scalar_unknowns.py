"""A heated volume of air and a lump of glass are two heat stores joined by h, which has an exact solution."""

import math

import numpy as np
import pytest

from fem_defrost import Case, InputError, prepare, simulate
from fem_defrost.physics import Phenomenon, Quantity, Term, Variable

GLASS, HTC, POWER, COLD = 1e4, 40.0, 500.0, -20.0  # J/(m² K), W/(m² K), W/m², °C


def lump(values=None):
    glass = {"thickness": 0.001, "conductivity": 1e4, "density": 1e4, "specific_heat": 1e3, "cells": 1}
    return Case(
        geometry={"kind": "column"},
        layers=[glass],
        initial={"temperature": COLD},
        time={"end": 600, "outputs": [100, 600]},
    ).with_values(values or {})


def heated_air(capacity):
    class HeatedAir(Phenomenon):
        """It owns the air's temperature, and offers it. The heat reaches the glass by `Draught`."""

        scalar_unknowns = {"air.temperature": 1.0}  # noqa: RUF012

        def __init__(self, discretisation):
            self.face = discretisation.support("cabin")
            discretisation.variables.offer("air", Variable(lambda step: step.unknowns["air.temperature"]))

        def start(self, temperature):
            return np.array([COLD])

        def advance(self, step, term, temperature):
            if not (step.length or step.is_steady):
                return step.before
            storage = 0.0 if step.is_steady else capacity / step.length
            return (storage * step.before + POWER + HTC * temperature[self.face.nodes]) / (storage + HTC)

        def series(self, now):
            yield Quantity("air.temperature", "Temperature of the air", "°C", now.state[0])

    return HeatedAir


class Draught(Phenomenon):
    def __init__(self, discretisation):
        self.face = discretisation.support("cabin")
        self.air = discretisation.variables["air"]

    def term(self, step, temperature):
        transfer = HTC * self.face.measures
        return Term(self.face.nodes, transfer * self.air.during(step), transfer)


def exact_air(time, capacity):
    whole = capacity + GLASS
    lead = POWER * GLASS / (HTC * whole) * (1 - math.exp(-HTC * whole / (capacity * GLASS) * time))
    return COLD + (POWER * time + GLASS * lead) / whole


@pytest.mark.parametrize("capacity", [5e3, 1.0])
def test_the_air_and_the_glass_follow_the_exact_solution(capacity):
    summary = simulate(prepare(lump(), [heated_air(capacity), Draught])).summary
    exact = [exact_air(time, capacity) for time in summary["times"]]
    assert summary["air"]["temperature"] == pytest.approx(exact, abs=0.01)
    in_air = capacity * (summary["air"]["temperature"][-1] - COLD)
    assert summary["energy"]["stored"] + in_air == pytest.approx(POWER * 600, rel=1e-4)


def test_one_step_far_longer_than_the_air_needs_is_implicit_eulers():
    """A plain alternation between the air and the glass would take hundreds of rounds here."""
    capacity, end = 1.0, 20_000
    case = lump({"time": {"end": end, "step": end}})
    summary = simulate(prepare(case, [heated_air(capacity), Draught])).summary
    euler = [[capacity / end + HTC, -HTC], [-HTC, GLASS / end + HTC]]
    assert summary["air"]["temperature"][-1] == pytest.approx(COLD + np.linalg.solve(euler, [POWER, 0])[0])
    assert summary["solver"]["steps"] == 1


def test_a_steady_state_solves_the_unknowns_too():
    case = lump({"time": None, "initial": None, "outside": {"temperature": COLD, "htc": 10}})
    summary = simulate(prepare(case, [heated_air(1.0), Draught])).summary
    assert summary["air"]["temperature"] == pytest.approx([COLD + POWER / 10 + POWER / HTC], abs=1e-3)


def test_a_second_owner_of_unknowns_is_refused():
    class Other(Phenomenon):
        scalar_unknowns = {"other": 1.0}  # noqa: RUF012

        def __init__(self, discretisation):
            pass

    with pytest.raises(
        InputError, match='only one phenomenon can own scalar unknowns, but "HeatedAir", "Other"'
    ):
        simulate(prepare(lump(), [heated_air(1.0), Other]))


def test_a_variable_that_nobody_offers_is_named_with_those_that_exist():
    with pytest.raises(InputError, match=r'unknown variable "air".*"cabin\.air"'):
        prepare(lump({"cabin": {"temperature": 0, "htc": 1}}), [Draught])
