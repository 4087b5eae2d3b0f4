"""A phenomenon that overrides the methods of release 0.2.0 is still asked, each time that it was."""

from collections import Counter

import numpy as np
import pytest
from builders import column

from fem_defrost import prepare, simulate
from fem_defrost.physics import Output, Phenomenon, Term, Tracker


class Peak(Tracker):
    """It remembers in `series`, and its totals can't be worked out at time 0."""

    highest = -np.inf

    def series(self, now):
        self.highest = max(self.highest, now.temperature.max())
        return ()

    def totals(self, last):
        yield Output("old.mean_power", "Mean power", "W", last.heat / last.time)
        yield Output("old.highest", "Highest", "°C", self.highest)


class OldLamp(Phenomenon):
    name, is_linear = "old", False

    def __init__(self, discretisation):
        self.face, self.calls = discretisation.support("cabin"), Counter()

    def start(self, temperature):
        return np.zeros(1)

    def term(self, step, temperature):
        return Term(self.face.nodes, 100 * self.face.measures)

    def retaken(self, step, term, temperature, tolerance):
        self.calls["retaken"] += 1
        assert super().retaken(step, term, temperature, tolerance).load == pytest.approx(term.load)

    def miss(self, state, predicted):
        self.calls["miss"] += 1
        return super().miss(state, predicted)

    def has_jolted(self, before, after):
        self.calls["has_jolted"] += 1
        return super().has_jolted(before, after)

    def tracker(self):
        return Peak()


def test_its_methods_are_called_and_its_results_arrive():
    model = prepare(column(), [OldLamp])
    hottest = []
    result = simulate(model, lambda state: hottest.append(state.temperature.max()))
    assert set(model.system.exchanges[-1].calls) == {"retaken", "miss", "has_jolted"}
    assert result.summary["old"] == pytest.approx({"mean_power": 100, "highest": max(hottest)})
    assert [each.name for each in result.outputs.totals] == ["old.mean_power", "old.highest"]
