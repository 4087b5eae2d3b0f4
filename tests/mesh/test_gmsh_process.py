"""A mesher that hangs, dies or can't start. A stand-in for the `gmsh` module makes each fault."""

import os
import subprocess

import pytest
from builders import column, pane

from fem_defrost import DefrostError, limits, simulate
from fem_defrost.mesh import gmsh_process
from fem_defrost.mesh.gmsh_process import SYSTEM_LIBRARIES
from fem_defrost.model import prepare

NEW_SHAPE = {"geometry.outline": [[0, 0], [0.123, 0], [0, 0.321]]}  # that no earlier test has meshed


@pytest.fixture
def broken_gmsh(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return (tmp_path / "gmsh.py").write_text


def test_a_mesher_that_hangs_is_ended(broken_gmsh, tmp_path, monkeypatch):
    broken_gmsh(
        f"import os, time\nopen({str(tmp_path / 'pid')!r}, 'w').write(str(os.getpid()))\ntime.sleep(600)"
    )
    monkeypatch.setattr(limits, "MESHING_SECONDS", 3)
    with pytest.raises(DefrostError, match="within the limit of 3 s"):
        prepare(pane(NEW_SHAPE))
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_a_mesher_that_dies_is_reported(broken_gmsh):
    broken_gmsh("import os\nos._exit(139)")
    with pytest.raises(DefrostError, match="status 139"):
        prepare(pane(NEW_SHAPE))


def test_without_system_libraries_a_column_runs_and_a_pane_names_the_cure(broken_gmsh):
    broken_gmsh("raise OSError('libGLU.so.1: cannot open shared object file: No such file or directory')")
    assert simulate(column()).summary["clear_time"] > 0
    with pytest.raises(DefrostError, match=f"apt-get install {SYSTEM_LIBRARIES}"):
        prepare(pane(NEW_SHAPE))


SQUARE = {"rings": [[[0, 0], [1, 0], [1, 1], [0, 1]]], "size": 0.3}


def test_one_process_does_all_jobs_alike_and_is_replaced_after_a_failure(monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    with gmsh_process.gmsh_standing_by(start=False), gmsh_process.gmsh_standing_by():
        assert not started
        first, _, again = (
            gmsh_process.run_gmsh("mesh_outline", **SQUARE, recombine=each) for each in (False, True, False)
        )
        assert len(started) == 1 and first.points.tolist() == again.points.tolist()
        with pytest.raises(gmsh_process.MeshingError):
            gmsh_process.run_gmsh("rewrite", source="absent.msh")
        gmsh_process.run_gmsh("mesh_outline", **SQUARE, recombine=False)
    assert [process.poll() is not None for process in started] == [True, True]


def test_the_options_that_a_user_saved_in_gmsh_change_nothing(tmp_path, monkeypatch):
    for name in (".gmsh-options", "gmsh-options", ".gmshrc"):
        (tmp_path / name).write_text("Mesh.ScalingFactor = 0.001;\nMesh.RecombineAll = 1;\n")
    monkeypatch.setenv("GMSH_HOME", str(tmp_path))
    mesh = gmsh_process.run_gmsh("mesh_outline", **SQUARE, recombine=False)
    assert (mesh.points.max(), mesh.cells[0].type) == (1, "triangle")


@pytest.mark.parametrize("htc", [30, "30 + 60 * exp(-y / 0.002)"], ids=["the mesh", "the grid of sizes"])
def test_a_temporary_file_that_does_not_fit_ends_in_a_message(htc):
    resource = pytest.importorskip("resource")
    case = pane(
        {"geometry.outline": [[0, 0], [0.124, 0], [0, 0.32]], "numerics.size": None, "cabin.htc": htc}
    )
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    if isinstance(htc, str):  # the trial mesh is made while there is room
        prepare(case.with_values({"cabin.htc": 30}))
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
    try:
        with pytest.raises(DefrostError, match="Make room on the disk"):
            prepare(case)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
