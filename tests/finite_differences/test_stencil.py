import numpy as np
from scipy import sparse

from fem_defrost import Case
from fem_defrost.model import prepare
from fem_defrost.verification.named_mesh import NamedMesh


def test_lumped_p1_on_right_triangles_is_the_five_point_stencil(tmp_path):
    x, y, conductivity, capacity = np.linspace(0, 0.6, 7), np.linspace(0, 0.2, 6), 1.7, 3.0 * 5.0
    case = Case(
        geometry={
            "kind": "mesh",
            "file": NamedMesh.rectangle(x, y, {"plate": 1}).write(tmp_path / "grid.msh"),
        },
        regions={"plate": {"conductivity": conductivity, "density": 3, "specific_heat": 5}},
        initial={"temperature": 0},
        time={"end": 1},
        numerics={"element": "P1", "mass": "lumped"},
    )
    model = prepare(case)
    order = np.lexsort(model.domain.positions.round(12).T[[1, 0]])
    mass, stiffness = (
        each.toarray()[np.ix_(order, order)]
        for each in (model.system.capacity, model.system.conductance(model.temperature))
    )

    def second_difference(line):
        return sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(len(line),) * 2) / line[1] ** 2

    laplacian = sparse.kronsum(second_difference(y), second_difference(x)).toarray()
    inner = np.arange(len(order)).reshape(len(x), len(y))[1:-1, 1:-1].ravel()
    assert (np.count_nonzero(laplacian[inner], axis=1) == 5).all()
    difference = np.linalg.solve(mass, stiffness) + conductivity / capacity * laplacian
    assert np.abs(difference[inner]).max() < 1e-14 * np.abs(laplacian).max()
