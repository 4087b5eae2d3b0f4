"""examples/reference.py stands alone, is short, and computes what `simulate` does."""

import ast
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from builders import GLASS, ICE, on_mesh, slow, write_msh
from scipy.spatial import KDTree

from fem_defrost import simulate

SCRIPT = Path(__file__).parents[1] / "examples" / "reference.py"


def test_it_is_under_250_lines_and_imports_nothing_of_ours():
    text = SCRIPT.read_text(encoding="utf-8")
    imported = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names == {"numpy", "scipy", "skfem", "pygmsh", "meshio"}
    assert len(text.splitlines()) < 250


def write_joined_mesh(path, points, triangles):
    """The script's two meshes as one with named parts, whose contact `simulate` opens again."""
    first_at_place = KDTree(points).query_ball_point(points, 1e-9, return_sorted=True)
    triangles = np.array([nodes[0] for nodes in first_at_place])[triangles]
    y = points[:, 1]
    is_ice = y[triangles].mean(axis=1) > 0
    edges = triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    outside, cabin = (edges[np.isclose(y[edges], height).all(axis=1)] for height in (y.max(), y.min()))
    blocks = [
        ("triangle", triangles[is_ice]),
        ("triangle", triangles[~is_ice]),
        ("line", outside),
        ("line", cabin),
    ]
    names = {"ice": [1, 2], "glass": [2, 2], "outside": [3, 1], "cabin": [4, 1]}
    write_msh(path, points, blocks, [1, 2, 3, 4], names)
    return path


@pytest.mark.parametrize("law", ["resolvent", slow("yosida")])
def test_it_gives_the_fields_of_simulate_on_the_same_mesh_and_steps(tmp_path, law):
    options = ["--yosida"] if law == "yosida" else []
    subprocess.run([sys.executable, SCRIPT, *options], cwd=tmp_path, check=True, timeout=300)
    written = meshio.read(tmp_path / "defrost.vtu")
    points, triangles = written.points, written.cells_dict["triangle"]
    case = on_mesh(
        write_joined_mesh(tmp_path / "joined.msh", points, triangles),
        regions={"ice": ICE | {"relaxation_time": 0.001}, "glass": GLASS},
        contacts=[{"between": ["ice", "glass"], "htc": 2000}],
        boundaries={
            "outside": {"temperature": -10, "htc": 10},
            "cabin": {"temperature": 50, "htc": "110 - 1500 * x"},
        },
        initial={"temperature": -10},
        time={"end": 150, "step": 5, "outputs": [150]},
        numerics={"method": law, "epsilon": 100, "solver": "direct"},
    )
    states = []
    model = simulate(case, on_step=states.append).model

    # Nodes are paired by their place, and at the contact by their side.
    ice_nodes = model.system.ice.nodes
    is_ice = np.isin(np.arange(len(points)), triangles[points[triangles, 1].mean(axis=1) > 0])
    our_places = np.column_stack([model.domain.positions, np.isin(np.arange(len(points)), ice_nodes)])
    distances, paired = KDTree(np.column_stack([points, is_ice])).query(our_places)
    assert distances.max() < 1e-9
    temperature, melted = (written.point_data[name][paired] for name in ("temperature", "melted"))
    np.testing.assert_allclose(temperature, states[-1].temperature, rtol=0, atol=1e-7)
    np.testing.assert_allclose(melted[ice_nodes], states[-1].melted, rtol=0, atol=1e-7)

    x = model.domain.positions[ice_nodes, 0]
    assert melted[ice_nodes][x < 0.01].min() >= 1 and melted[ice_nodes][x > 0.05].mean() < 0.6
    assert (melted.max() > 1 + 1e-5) == (law == "yosida")
