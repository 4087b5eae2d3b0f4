import numpy as np
import pytest
from builders import column, section

from fem_defrost import InputError, prepare
from fem_defrost.model.rerun import Resolution, rebuilt, rescaled
from fem_defrost.phenomenon import Phenomenon
from fem_defrost.teaching import with_matrices


class Idle(Phenomenon):
    name = "idle"

    def __init__(self, discretisation):
        pass


def test_a_rescaled_model_has_the_cells_and_steps_that_were_asked_for_and_its_own_phenomena():
    model = prepare(section({"numerics.size": 0.02, "time.step": 4}), [Idle])
    other = rescaled(model, Resolution(along=0.5, cells=(3, 5), steps=2))
    assert len(other.domain.surface) == 21 and other.domain.stack.cells == [3, 5]
    assert other.schedule.step == 8
    assert "idle" in other.system.names


def test_a_layer_takes_the_thickness_of_the_new_case_and_uneven_ice_keeps_its_own():
    model = prepare(section({"ice.thickness": "0.001 + 0.01 * x"}))
    other = rebuilt(model, model.case.with_values({"layers.0.thickness": 0.008}))
    assert other.domain.stack.depths[[0, -1]] == pytest.approx([-0.003, 0.008])


def own_model():
    model = prepare(column())
    return with_matrices(model, capacity=2 * model.system.capacity)


def test_own_matrices_go_with_a_model_to_other_steps():
    model = own_model()
    other = rescaled(model, Resolution(steps=2))
    assert other.has_own_matrices
    assert np.array_equal(other.system.capacity.toarray(), model.system.capacity.toarray())


@pytest.mark.parametrize(("cells", "values"), [((2, 2), {}), ((), {"layers.0.density": 1000})])
def test_own_matrices_are_refused_for_another_mesh_or_other_inputs(cells, values):
    model = own_model()
    with pytest.raises(InputError, match="matrices of its own"):
        rebuilt(model, model.case.with_values(values), cells=cells)
