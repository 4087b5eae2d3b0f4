import pytest

from fem_defrost.mesh.gmsh_process import gmsh_standing_by


@pytest.fixture(autouse=True, scope="module")
def one_gmsh_process():
    with gmsh_standing_by(start=False):
        yield
