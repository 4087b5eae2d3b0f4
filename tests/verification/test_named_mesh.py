import numpy as np
import pytest

from fem_defrost.assembly.elements import corner_shares
from fem_defrost.io.meshes.groups import Piece
from fem_defrost.mesh.cells import KINDS, VERTEX, Block
from fem_defrost.mesh.quality import check_cells
from fem_defrost.verification.named_mesh import NamedMesh


@pytest.mark.parametrize("name", ["line", "triangle", "quad", "tetra", "wedge", "hexahedron"])
def test_halving_fills_a_cell_with_equal_children_that_turn_its_way(name, tmp_path):
    kind = KINDS[name]
    points = np.pad(np.array(kind.reference, dtype=float), ((0, 0), (0, 3 - kind.dimension)))
    whole = NamedMesh(points, [Piece("body", Block(kind, np.arange(kind.corners)[None]))])
    mesh = NamedMesh.read(whole.halved().halved().write(tmp_path / "fine.msh"))
    (piece,) = mesh.pieces
    check_cells("body", piece.block, mesh.points, kind.dimension)
    sizes = corner_shares(kind, mesh.points[piece.block.nodes]).sum(axis=1)
    assert sizes == pytest.approx(
        [corner_shares(kind, points[None]).sum() / 4**kind.dimension] * 4**kind.dimension
    )
    assert len(np.unique(mesh.points, axis=0)) == len(mesh.points)


def test_a_face_named_by_its_nodes_gains_the_nodes_between_them():
    square = NamedMesh.rectangle(np.arange(3.0), np.arange(3.0), {"plate": 2})
    left = Piece("held", Block(VERTEX, np.arange(3)[:, None]))
    mesh = NamedMesh(square.points, [square.pieces[0], left], frozenset({"held"})).halved()
    assert sorted(mesh.points[mesh.pieces[1].block.nodes.ravel()].tolist()) == [
        [0, y / 2, 0] for y in range(5)
    ]
