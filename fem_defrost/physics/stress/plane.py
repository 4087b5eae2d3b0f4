"""A 2D mesh in plane stress or plane strain, on quadratic triangles (Čermák, 2.12). It is a metre deep."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from fem_defrost.arrays import IntArray, csr_array
from fem_defrost.case.tables.materials import ELASTIC_KEYS, Matter
from fem_defrost.case.tables.stress import Stress
from fem_defrost.errors import InputError
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import LINE, TRIANGLE, Block, nodes_of, simplices
from fem_defrost.mesh.location import Location, Locator
from fem_defrost.mesh.topology import among, linked_groups, row_labels, skin
from fem_defrost.physics.stress import facet_elements
from fem_defrost.physics.stress.facets import Facets
from fem_defrost.physics.stress.fibres import Fibres, plies_of
from fem_defrost.physics.stress.hooke import Hooke
from fem_defrost.physics.stress.nodal_values import corner_means
from fem_defrost.physics.stress.structure import Structure, ThermalStructure

_INSIDE = 0.02  # of a cell: a point on a curved edge lies a little outside the straight cells


class PlaneBody:
    def __init__(self, body: Body, materials: Mapping[str, Matter], table: Stress) -> None:
        if body.dimension != 2 or np.ptp(body.positions[:, 2]) > 1e-9 * np.ptp(body.positions):
            problem = (
                'needs a 2D mesh in the x-y plane. For a whole pane use kind = "pane", or remove the table.'
            )
            raise InputError(problem, "stress")
        self._body, self._table = body, table
        blocks = [simplices(body.regions[key.removeprefix("regions.")]) for key in materials]
        corners = np.concatenate(blocks).astype(np.int64)
        self._parts = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
        welds = _welds(body)
        # Regions share their vertices, even across a contact. Pieces that meet only at a point do not.
        vertices, triangles = _numbered(_pieces(welds[corners]), corners=welds[corners])
        self._facets = Facets(
            body.positions[corners.flat[vertices]],
            triangles,
            np.broadcast_to(np.eye(3), (len(corners), 3, 3)),
        )
        places, self._places = _numbered(triangles * len(blocks) + self._parts[:, None], corners)
        self._vertices, nodes, parts = triangles.flat[places], corners.flat[places], self._parts[places // 3]
        self._supported = self._supported_edges(body, welds, welds[corners.flat[vertices]])
        is_ply = np.isin(list(materials), list(plies_of(materials)))[self._parts]
        is_edge = np.isin(self._vertices, nodes_of(skin((Block(TRIANGLE, triangles[is_ply]),))))
        hooke, one = Hooke.of(list(materials.values()), parts[None], 2, table.plane), np.ones((1, 1))
        self.fibres = Fibres(materials, parts[None], hooke, nodes[None], nodes, is_edge, one, one)

    def located(
        self, probes: Mapping[str, Location], regions: Mapping[str, str | None]
    ) -> dict[str, Location]:
        """The probes that aren't in ice, among the places. On a joint, one takes the stiffer side."""
        positions, found = self._body.positions, dict[str, Location]()
        cells = [Block(TRIANGLE, self._places[self._parts == part]) for part in range(self._parts.max() + 1)]
        for part in self.fibres.stiffest_first:
            locator = Locator(positions[self.fibres.sites], (cells[part],))
            name_of_part = list(self.fibres.materials)[part].removeprefix("regions.")
            for name, probe in probes.items():
                if name not in found and regions[name] in (None, name_of_part):
                    location = locator.nearest(probe.interpolate(positions.T))
                    if location.distance <= _INSIDE * location.cell_size:
                        found[name] = location
        return found

    def assemble(self) -> ThermalStructure:
        facets, table, fibres, at = self._facets, self._table, self.fibres, self._places[:, 0]
        bulk, shear = (each[0, at, None, None] for each in (fibres.hooke.bulk, fibres.hooke.shear))
        stiffness, forces, _, corner_strains = facet_elements.assemble(
            facets, np.ones(len(at), dtype=bool), bulk, shear, self._places
        )
        if table.support == "bonded":
            stiffness = stiffness + facets.springs(self._supported, table.bond_stiffness or 0)
        is_held = facets.held(self._supported, table.support)
        is_held[2::3] = True
        loose = [
            (unknowns, motions[:, [0, 1, 5]]) for unknowns, motions in facets.rigid_motions(self._supported)
        ]
        means = corner_means(self._places)
        count, unknowns = means.shape[0], (3 * self._vertices[:, None] + np.arange(3)).ravel()
        by_parts = [corner_strains[part::3] for part in range(3)]
        is_singular = facets.singular_vertices(self._supported, table.support, bends=False)
        # So are the ends and the corners of a joint between two materials.
        laws = np.array([[getattr(part, key) for key in ELASTIC_KEYS] for part in fibres.materials.values()])
        kinds = np.unique(laws, axis=0, return_inverse=True)[1][self._parts]
        for kind in np.unique(kinds) if kinds.any() else ():
            own = Facets(facets.points, facets.triangles[kinds == kind])
            is_joint = own.is_on_border & np.isin(
                np.arange(len(is_singular)), facets.triangles[kinds != kind]
            )
            is_singular |= is_joint & (
                facets.is_on_border | own.singular_vertices(own.border, "simple", bends=True)
            )
        return ThermalStructure(
            Structure(stiffness, facet_elements.mass(facets, fibres.densities[0, at]), is_held, loose),
            forces,
            csr_array(sparse.vstack([means @ part for part in by_parts])),
            csr_array(sparse.eye_array(count)),
            csr_array(sparse.eye_array(facets.size, format="csr")[unknowns]),
            facets.widened(is_singular)[self._vertices],
        )

    def _supported_edges(self, body: Body, welds: IntArray, vertex_welds: IntArray) -> IntArray:
        facets, table = self._facets, self._table
        if not table.boundaries:
            return facets.supported_edges(table.support)
        is_supported = np.zeros(len(facets.edges), dtype=bool)
        for name in table.boundaries:
            lines = Block(LINE, welds[simplices(body.boundaries[name])])
            is_on = among(Block(LINE, vertex_welds[facets.edges]), (lines,))
            if not is_on.any():
                raise InputError(
                    f'"{name}" touches only ice, which carries no load. Remove it.', "stress.boundaries"
                )
            is_supported |= is_on
        return np.flatnonzero(is_supported)


def _welds(body: Body) -> IntArray:
    """A label for each node, equal for the two sides of a contact."""
    pairs = [np.empty((2, 0), dtype=int)]
    for joint in body.joints:
        pairs += [
            np.array([a.nodes.ravel(), b.nodes.ravel()])
            for a, b in zip(joint.first, joint.second, strict=True)
        ]
    return linked_groups(len(body), *np.hstack(pairs))


def _pieces(triangles: IntArray) -> IntArray:
    """A label (cells, 1), equal for triangles that edges join."""
    edges, count = row_labels(triangles[:, np.array(TRIANGLE.facets)].reshape(-1, 2)), len(triangles)
    return linked_groups(count + edges.max() + 1, np.arange(count).repeat(3), count + edges)[:count, None]


def _numbered(labels: IntArray, corners: IntArray) -> tuple[IntArray, IntArray]:
    """Number the different pairs of label and node. Gives one corner of each, and each corner's number."""
    pairs = labels.astype(np.int64) * (corners.max() + 1) + corners
    _, first, numbers = np.unique(pairs, return_index=True, return_inverse=True)
    return first, numbers.reshape(corners.shape)
