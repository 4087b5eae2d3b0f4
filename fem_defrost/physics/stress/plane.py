"""A 2D mesh in plane stress or plane strain, on quadratic triangles (Čermák, 2.12). It is a metre deep.

Three numberings meet here. The heat model has nodes, which are doubled along a thermal contact. The structure
has vertices, which all regions share, since they are bonded even across a contact. Stress jumps from one
region to the next, so each region has its own place at a vertex.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from fem_defrost.arrays import BoolArray, IntArray, csr_array
from fem_defrost.case.tables.materials import ELASTIC_KEYS, Matter
from fem_defrost.case.tables.stress import Stress
from fem_defrost.errors import InputError
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import LINE, TRIANGLE, Block, nodes_of, simplices
from fem_defrost.mesh.location import Location, Locator
from fem_defrost.mesh.topology import among, linked_groups, row_labels, skin
from fem_defrost.physics.stress import facet_elements
from fem_defrost.physics.stress.edge_support import EdgeSupport, border_corners
from fem_defrost.physics.stress.facets import Facets
from fem_defrost.physics.stress.fibres import Fibres, are_plies
from fem_defrost.physics.stress.hooke import Hooke
from fem_defrost.physics.stress.nodal_values import corner_means
from fem_defrost.physics.stress.structure import LoosePiece, Structure, ThermalStructure

_INSIDE = 0.02  # of a cell. A point on a curved edge lies a little outside the straight cells.
_MOTIONS_IN_PLANE = [0, 1, 5]  # of the six rigid motions: along x, along y, and about z


class PlaneBody:
    """The regions of a 2D mesh that carry load, as a membrane of facets."""

    def __init__(self, body: Body, materials: Mapping[str, Matter], table: Stress) -> None:
        _refuse_unless_plane(body)
        self._body = body
        self._table = table
        by_part = [simplices(body.regions[_region_name(key)]) for key in materials]
        corner_nodes = np.concatenate(by_part).astype(np.int64)
        self._cell_parts = np.repeat(np.arange(len(by_part)), [len(each) for each in by_part])

        welds = _welds(body)
        # Pieces that meet only at a point don't share their vertex there.
        first_corners, triangles = _number_pairs(_pieces(welds[corner_nodes])[:, None], welds[corner_nodes])
        vertex_nodes = corner_nodes.flat[first_corners]
        frames = np.broadcast_to(np.eye(3), (len(triangles), 3, 3))
        self._facets = Facets(body.positions[vertex_nodes], triangles, frames)
        self._support = self._edge_support(welds, vertex_nodes)

        vertex_and_part = triangles * len(by_part) + self._cell_parts[:, None]
        first_corners, self._corner_places = _number_pairs(vertex_and_part, corner_nodes)
        self._place_vertices = triangles.flat[first_corners]
        self.fibres = self._fibres(
            materials, nodes=corner_nodes.flat[first_corners], parts=self._cell_parts[first_corners // 3]
        )

    def _fibres(self, materials: Mapping[str, Matter], nodes: IntArray, parts: IntArray) -> Fibres:
        """Return one row of fibres, given the node and the part of each place."""
        ply_cells = self._facets.triangles[are_plies(materials)[self._cell_parts]]
        outline_of_plies = nodes_of(skin((Block(TRIANGLE, ply_cells),)))
        return Fibres(
            materials=materials,
            parts=parts[None],
            hooke=Hooke.of(list(materials.values()), parts[None], dimension=2, plane=self._table.plane),
            nodes=nodes[None],
            sites=nodes,
            is_edge=np.isin(self._place_vertices, outline_of_plies),
            levers=np.ones((1, 1)),
            weights=np.ones((1, 1)),
        )

    def _edge_support(self, welds: IntArray, vertex_nodes: IntArray) -> EdgeSupport:
        facets = self._facets
        if not self._table.boundaries:
            return EdgeSupport.along_rim(facets, self._table)
        all_edges = Block(LINE, welds[vertex_nodes][facets.edges])
        is_supported = np.zeros(len(facets.edges), dtype=bool)
        for name in self._table.boundaries:
            boundary = Block(LINE, welds[simplices(self._body.boundaries[name])])
            is_on_boundary = among(all_edges, (boundary,))
            if not is_on_boundary.any():
                problem = f'"{name}" touches only ice, which carries no load. Remove it.'
                raise InputError(problem, "stress.boundaries")
            is_supported |= is_on_boundary
        return EdgeSupport(facets, self._table, np.flatnonzero(is_supported))

    def located(
        self, probes: Mapping[str, Location], regions: Mapping[str, str | None]
    ) -> dict[str, Location]:
        """Locate the probes that aren't in ice among the places.

        `regions` holds the region that each probe names. On a joint, one that names none takes the stiffer.
        """
        positions = self._body.positions
        found: dict[str, Location] = {}
        for part in self.fibres.stiffest_first:
            cells = Block(TRIANGLE, self._corner_places[self._cell_parts == part])
            locator = Locator(positions[self.fibres.sites], (cells,))
            region = _region_name(list(self.fibres.materials)[part])
            for name, probe in probes.items():
                if name in found or regions[name] not in (None, region):
                    continue
                location = locator.nearest(probe.interpolate(positions.T))
                if location.distance <= _INSIDE * location.cell_size:
                    found[name] = location
        return found

    def assemble(self) -> ThermalStructure:
        facets = self._facets
        hooke = self.fibres.hooke
        cell_places = self._corner_places[:, 0]  # Any of a cell's places has its material.
        assembled = facet_elements.assemble(
            facets,
            is_quadratic=np.ones(len(cell_places), dtype=bool),
            bulk=hooke.bulk[0, cell_places, None, None],
            shear=hooke.shear[0, cell_places, None, None],
            places=self._corner_places,
        )
        is_held = self._support.held_unknowns()
        is_held[2::3] = True  # Nothing leaves the plane: no vertex moves in z, and no edge has a slope.
        structure = Structure(
            stiffness=self._support.with_springs(assembled.stiffness),
            mass=facet_elements.mass(facets, self.fibres.densities[0, cell_places]),
            is_held=is_held,
            loose=[
                LoosePiece(piece.unknowns, piece.rigid_motions[:, _MOTIONS_IN_PLANE])
                for piece in self._support.loose_pieces()
            ],
        )
        means = corner_means(self._corner_places)
        strains = [means @ assembled.corner_strains[component::3] for component in range(3)]
        unknowns_of_places = (3 * self._place_vertices[:, None] + np.arange(3)).ravel()
        is_singular = self._support.singular_vertices(bends=False) | self._singular_joints()
        return ThermalStructure(
            structure=structure,
            thermal_forces=assembled.thermal_forces,
            strains=csr_array(sparse.vstack(strains)),
            smoothing=csr_array(sparse.eye_array(means.shape[0])),  # The strain is linear, as the warming is.
            translations=csr_array(sparse.eye_array(facets.size, format="csr")[unknowns_of_places]),
            is_singular=facets.with_neighbours(is_singular)[self._place_vertices],
        )

    def _singular_joints(self) -> BoolArray:
        """Find the ends and the corners of the joints between unlike materials."""
        facets = self._facets
        constants = [[getattr(part, key) for key in ELASTIC_KEYS] for part in self.fibres.materials.values()]
        _, law_of_part = np.unique(constants, axis=0, return_inverse=True)
        cell_laws = law_of_part[self._cell_parts]
        is_singular = np.zeros(len(facets.points), dtype=bool)
        if not cell_laws.any():
            return is_singular
        for law in np.unique(cell_laws):
            alike = Facets(facets.points, facets.triangles[cell_laws == law])
            touches_others = np.isin(np.arange(len(facets.points)), facets.triangles[cell_laws != law])
            is_on_joint = alike.is_on_border & touches_others
            is_singular |= is_on_joint & (facets.is_on_border | border_corners(alike))
        return is_singular


def _refuse_unless_plane(body: Body) -> None:
    if body.dimension != 2 or np.ptp(body.positions[:, 2]) > 1e-9 * np.ptp(body.positions):
        problem = 'needs a 2D mesh in the x-y plane. For a whole pane use kind = "pane", or remove the table.'
        raise InputError(problem, "stress")


def _region_name(key: str) -> str:
    return key.removeprefix("regions.")


def _welds(body: Body) -> IntArray:
    """Return a label for each node, which is equal for the two sides of a contact."""
    pairs = [np.empty((2, 0), dtype=int)]
    for joint in body.joints:
        for first, second in zip(joint.first, joint.second, strict=True):
            pairs.append(np.array([first.nodes.ravel(), second.nodes.ravel()]))
    return linked_groups(len(body), *np.hstack(pairs))


def _pieces(triangles: IntArray) -> IntArray:
    """Return a label for each triangle, which is equal for those that edges join."""
    cell_count = len(triangles)
    edges = row_labels(triangles[:, np.array(TRIANGLE.facets)].reshape(-1, 2))
    # In this graph each cell is linked to its three edges, which are numbered after the cells.
    groups = linked_groups(cell_count + edges.max() + 1, np.arange(cell_count).repeat(3), cell_count + edges)
    return groups[:cell_count]


def _number_pairs(labels: IntArray, nodes: IntArray) -> tuple[IntArray, IntArray]:
    """Number the different pairs of a label and a node that the cells' corners have.

    Return the flat index of one corner for each number, and the number of each corner.
    """
    pairs = labels.astype(np.int64) * (nodes.max() + 1) + nodes
    _, first_corners, numbers = np.unique(pairs, return_index=True, return_inverse=True)
    return first_corners, numbers.reshape(nodes.shape)
