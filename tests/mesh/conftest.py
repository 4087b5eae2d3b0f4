import pytest

from fem_defrost.mesh import gmsh_process


@pytest.fixture(autouse=True)
def own_gmsh():
    """These tests watch Gmsh start, so they can't share the session's."""
    token = gmsh_process._standing_by.set((0, []))
    yield
    gmsh_process._standing_by.reset(token)
