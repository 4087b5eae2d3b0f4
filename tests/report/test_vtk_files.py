"""The files for ParaView, read by VTK itself."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from builders import CELL_KINDS, GLASS, ICE, column, on_mesh, pane, section, write_box
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import VTK_BIQUADRATIC_QUADRATIC_WEDGE, VTK_QUADRATIC_WEDGE, VTK_WEDGE
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from fem_defrost import simulate

TIME = {"end": 300, "step": 50, "outputs": [100, 300]}
THICKNESS = 4.5e-3
TURNED_IN_VTK_9_7 = {VTK_WEDGE, VTK_QUADRATIC_WEDGE, VTK_BIQUADRATIC_QUADRATIC_WEDGE}


def read(path):
    reader = vtkXMLUnstructuredGridReader(file_name=str(path))
    sizes = vtkCellSizeFilter(input_connection=reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    assert not TURNED_IN_VTK_9_7 & set(vtk_to_numpy(grid.GetDistinctCellTypesArray()))
    return grid


def cell_sizes(grid):
    """Each cell has one of these. A volume has a sign."""
    return sum(vtk_to_numpy(grid.GetCellData().GetArray(name)) for name in ("Length", "Area", "Volume"))


def point_data(grid, name):
    return vtk_to_numpy(grid.GetPointData().GetArray(name))


def check_fields(case, folder, size):
    result = simulate(case)
    result.save(folder, report=False)
    # The reader of PVD files is ParaView's own, and no part of VTK. They are a plain XML index.
    entries = ElementTree.parse(folder / "fields.pvd").findall("Collection/DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == TIME["outputs"]
    for entry, snapshot in zip(entries, result.snapshots, strict=True):
        grid = read(folder / entry.get("file"))
        assert cell_sizes(grid).min() > 0
        assert cell_sizes(grid).sum() == pytest.approx(size, rel=5e-3)
        assert point_data(grid, "temperature") == pytest.approx(snapshot.temperature, abs=1e-4)
    assert point_data(grid, "melted_fraction").max() == 1
    assert point_data(grid, "melted_fraction").min() == 0


@pytest.mark.parametrize(
    ("build", "values", "area"),
    [
        (column, {}, 1),
        (section, {}, 0.2),
        (pane, {}, 0.182),
        (pane, {"numerics.element": "Q1"}, 0.182),
        (pane, {"numerics.model": "solid", "numerics.size": 0.06}, 0.182),
    ],
)
def test_the_layers_have_positive_volumes_the_fields_and_the_times(tmp_path, build, values, area):
    check_fields(build({"time": TIME, **values}), tmp_path, area * THICKNESS)


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("kind", CELL_KINDS)
def test_a_users_mesh_has_them_too_whichever_way_its_cells_turn(tmp_path, kind, mirror):
    case = on_mesh(
        write_box(tmp_path / "box.msh", kind, 4, lambda points: points * [mirror, 1, 1] / 100),
        regions={"first": GLASS, "second": ICE},
        boundaries={"left": {"fixed": 80}},
        initial={"temperature": -5},
        time=TIME,
    )
    dimension = {"line": 1, "triangle": 2, "quad": 2}.get(kind, 3)
    check_fields(case, tmp_path / "out", 0.01**dimension)


def test_the_map_has_the_area_and_the_event_times(tmp_path, zoned):
    zoned.save(tmp_path, report=False)
    grid = read(tmp_path / "map.vtu")
    assert cell_sizes(grid).sum() == pytest.approx(0.182 - 0.07 * 0.06, rel=1e-3)
    assert np.nanmin(point_data(grid, "onset_time")) == zoned.summary["onset_time"]
    assert np.isnan(point_data(grid, "clear_time")).any()


def test_names_cannot_become_formulas_in_the_history(tmp_path):
    simulate(column({"probes": [{"name": "=1+1;=2+2"}], "time": TIME})).save(tmp_path, report=False)
    with (tmp_path / "history.csv").open(encoding="utf-8") as file:
        header = next(csv.reader(file))
    assert any("1+1" in name for name in header)
    assert not any(part.startswith("=") for name in header for part in name.split(";"))


def inside(grid, number):
    """A point in a cell, and the temperature that VTK interpolates there."""
    cell, point = grid.GetCell(number), [0.0] * 3
    weights = [0.0] * cell.GetNumberOfPoints()
    cell.EvaluateLocation(reference(0), [0.2, 0.3, 0.1], point, weights)
    nodes = [cell.GetPointId(at) for at in range(len(weights))]
    return point, point_data(grid, "temperature")[nodes] @ weights


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("kind", CELL_KINDS)
def test_vtk_finds_a_parabola_inside_each_quadratic_cell(tmp_path, kind, mirror):
    case = on_mesh(
        write_box(tmp_path / "box.msh", kind, 2, lambda points: points * [mirror, 1, 1]),
        regions={name: {"conductivity": 1, "source": -2} for name in ("first", "second")},
        boundaries={"left": {"fixed": 0}, "right": {"fixed": 1}},
        numerics={"element": "P2", "solver": "direct"},
    )
    simulate(case).save(tmp_path / "out", report=False)
    grid = read(tmp_path / "out" / "fields_0000.vtu")
    sizes = cell_sizes(grid)
    assert sizes == pytest.approx(1 / len(sizes))
    points, temperatures = zip(*(inside(grid, number) for number in range(len(sizes))), strict=True)
    assert temperatures == pytest.approx(np.array(points)[:, 0] ** 2, abs=1e-6)


@pytest.mark.parametrize(("element", "model"), [("P2", "shell"), ("P2", "solid"), ("Q2", "solid")])
def test_a_quadratic_panes_files_have_its_area_and_volume(tmp_path, element, model):
    values = {"numerics.element": element, "numerics.model": model, "numerics.size": 0.1, "time": None}
    simulate(pane(values | {"cabin.htc": 50})).save(tmp_path, report=False)
    for name, size in (("map.vtu", 0.182), ("fields_0000.vtu", 0.182 * 4.5e-3)):
        sizes = cell_sizes(read(tmp_path / name))
        assert sizes.min() > 0 and sizes.sum() == pytest.approx(size, rel=5e-3)
