"""A changed load meshes and assembles nothing again, and any other change is never missed."""

from collections import Counter

import numpy as np
import pytest
from builders import GLASS, TRAPEZOID, pane, write_box

from fem_defrost import Case, InputError, prepare, reuse
from fem_defrost.assembly import elements
from fem_defrost.errors import collecting_warnings, warn
from fem_defrost.geometry.heaters import line_refinement
from fem_defrost.io.meshes import mesh_files
from fem_defrost.mesh import location, outline_mesh, patch, topology
from fem_defrost.mesh.cells import TRIANGLE, Block

PANE = {
    "numerics.size": 0.1,
    "probes": [{"name": "middle", "at": [0, 0.2]}],
    "zones": [{"name": "left", "outline": [[-0.2, 0.1], [0, 0.1], [0, 0.3]]}],
}
SOLID = {**PANE, "numerics.model": "solid"}
WIRE = {
    "name": "wire",
    "wires": [[[-0.1, 0.1], [0.1, 0.1]]],
    "voltage": 5,
    "resistance_per_length": 8,
    "layer": 0,
}
LOADS = {"cabin.temperature": "30 + t / 60", "cabin.htc": 35, "outside.flux": 100, "time.end": 900}


@pytest.fixture(autouse=True)
def nothing_kept(monkeypatch):
    monkeypatch.setattr(reuse, "_kept", {})


@pytest.fixture
def work(monkeypatch):
    """Counts the calls that mesh, assemble or search."""
    calls = Counter()

    def count(owner, name, matters=lambda *_: True):
        function = getattr(owner, name)

        def counting(*given, **named):
            calls.update([name] * matters(*given))
            return function(*given, **named)

        monkeypatch.setattr(owner, name, counting)

    count(outline_mesh, "run_gmsh")
    count(mesh_files, "read_by_meshio")
    count(topology, "split_nodes")
    count(line_refinement, "_triangulated")
    count(location.Locator, "nearest")
    count(patch.Cutout, "patch")
    count(elements, "integrate", lambda _, kind, *__: kind.dimension > 1)  # a shell's stack is a few lines
    return calls


def box(folder, values=None):
    return Case(
        geometry={"kind": "mesh", "file": str(folder / "box.msh")},
        regions={"first": GLASS, "second": GLASS},
        boundaries={"left": {"fixed": 5}, "right": {"temperature": 20, "htc": 10}},
        contacts=[{"between": ["first", "second"], "htc": 100}],
        probes=[{"name": "near", "at": [0.2, 0.3, 0.4]}],
        initial={"temperature": 0},
        time={"end": 60},
    ).with_values(values or {})


def content(model):
    system = model.system
    matrices = (system.capacity, system.conductance(model.temperature))
    return [
        model.domain.positions,
        *(matrix @ np.sin(np.arange(len(system))) for matrix in matrices),
        system.ice.latent,
        *(probe.weights for probe in model.probes.values()),
        *(zone.patch.area for zone in model.zones),
        model.warnings,
    ]


def assert_as_if_first(case):
    found = content(prepare(case))
    reuse._kept.clear()
    np.testing.assert_equal(found, content(prepare(case)))


@pytest.mark.parametrize(
    ("values", "loads"),
    [(PANE, LOADS), (SOLID, LOADS), ({**PANE, "heaters": [WIRE]}, {**LOADS, "heaters.0.voltage": 7})],
    ids=["shell", "solid", "wire"],
)
def test_a_pane_under_other_loads_is_not_meshed_or_assembled_again(values, loads, work):
    prepare(pane(values))
    assert {"integrate", "nearest", "patch"} <= set(work)
    work.clear()
    prepare(pane({**values, **loads}))
    assert not work


def test_a_mesh_file_under_other_loads_is_not_read_or_assembled_again(tmp_path, work):
    write_box(tmp_path / "box.msh", "tetra", 2)
    prepare(box(tmp_path))
    assert {"read_by_meshio", "split_nodes", "integrate", "nearest"} <= set(work)
    work.clear()
    prepare(box(tmp_path, {"boundaries.left.fixed": 7, "boundaries.right.htc": 3, "time.end": 90}))
    assert not work


@pytest.mark.parametrize(
    "change",
    [
        {"geometry.radius_x": 0.7},
        {"geometry.outline": (1.1 * np.array(TRAPEZOID)).tolist()},
        {"layers.0.conductivity": 2},
        {"layers.0.thickness": 0.005},
        {"ice.contact_htc": 500},
        {"numerics.mass": "consistent"},
        {"probes.0.at": [0.05, 0.2]},
        {"zones.0.outline": [[-0.5, 0.1], [0, 0.1], [0, 0.3]]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_any_other_change_gives_what_a_new_process_would(change):
    prepare(pane(SOLID))
    assert_as_if_first(pane({**SOLID, **change}))


def test_a_mesh_file_that_has_changed_is_read_again(tmp_path):
    for length in (1, 3):
        write_box(tmp_path / "box.msh", "tetra", 2, lambda points, length=length: points * [length, 1, 1])
        volume = prepare(box(tmp_path)).system.capacity.sum() / (GLASS["density"] * GLASS["specific_heat"])
        assert volume == pytest.approx(length)


def test_changing_a_model_leaves_the_next_one_alone(tmp_path):
    write_box(tmp_path / "box.msh", "tetra", 2)
    for _ in range(2):
        model = prepare(box(tmp_path, {"contacts": []}))
        model.domain.positions[:] = model.system.conductance(model.temperature).data[:] = 0
    assert_as_if_first(box(tmp_path, {"contacts": []}))


def test_warnings_and_errors_come_every_time_and_kinds_of_cells_stay_themselves():
    @reuse.reused
    def block(count):
        warn("odd")
        if not count:
            raise InputError("empty")
        return Block(TRIANGLE, np.zeros((count, 3), int))

    for _ in range(2):
        with collecting_warnings(passed := []):
            assert block(1).kind is TRIANGLE
        with collecting_warnings(failed := []), pytest.raises(InputError):
            block(0)
        assert passed == failed == ["odd"]


def test_the_least_recently_used_goes_first_and_a_huge_result_is_not_kept(monkeypatch):
    monkeypatch.setattr(reuse, "_MOST_BYTES", 20_000)
    made = []
    zeros = reuse.reused(lambda size: made.append(size) or np.zeros(size))
    for size in (1000, 1001, 1000, 1002, 1000, 1001, 2000, 2000):
        zeros(size)
    assert made == [1000, 1001, 1002, 1001, 2000, 2000]


def test_a_call_with_an_argument_of_unknown_content_is_made_every_time():
    following, numbers = reuse.reused(lambda numbers: next(numbers)), iter([1, 2])
    assert [following(numbers), following(numbers)] == [1, 2]
