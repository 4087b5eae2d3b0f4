"""A user's mesh with its nodes in the order of its file, and under the file's own numbers."""

from collections import Counter
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import IntArray
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import UserMesh
from fem_defrost.geometry.user_mesh import read_body
from fem_defrost.io.meshes.mesh_files import read_mesh_file
from fem_defrost.io.meshes.node_numbers import node_numbers
from fem_defrost.mesh.body import Body, Joint
from fem_defrost.mesh.cells import renumbered


class LabelledBody(NamedTuple):
    body: Body
    labels: list[str]  # of each node, such as "16", or "5a" and "5b" on the two sides of a contact
    note: str  # tells the reader where the labels come from


def in_file_order(case: Case, geometry: UserMesh) -> LabelledBody:
    """Read a case's mesh. A run would number it anew, to keep the entries of K near the diagonal."""
    body = read_body(case, geometry)
    assert body.file_rows is not None
    path = case.folder / geometry.file
    mesh = read_mesh_file(path)
    own_numbers = node_numbers(path, mesh)
    note = "The nodes have the numbers of the mesh file."
    if own_numbers is None:
        first = 0 if path.suffix.lower().startswith(".vt") else 1  # as ParaView counts, and as most others do
        own_numbers = first + np.arange(len(mesh.points))
        note = f"The nodes are counted from {first}, in the order in which they are read from the mesh file."

    numbers = np.zeros(len(body), dtype=int)
    is_added = body.file_rows >= len(mesh.points)
    numbers[~is_added] = own_numbers[body.file_rows[~is_added]]
    numbers[is_added] = own_numbers.max() + 1 + body.file_rows[is_added] - len(mesh.points)
    if is_added.any():
        note += f" Those from {numbers[is_added].min()} on are added for the quadratic cells."
    if len(set(numbers)) < len(numbers):
        note += " Letters tell apart the nodes that share a number, as the two sides of a contact do."
    order = np.argsort(numbers, kind="stable")
    return LabelledBody(_reordered(body, order), _lettered(numbers[order].tolist()), note)


def _reordered(body: Body, order: IntArray) -> Body:
    new = np.argsort(order).astype(np.int32)
    return Body(
        sites=body.sites[order],
        positions=body.positions[order],
        regions={name: renumbered(cells, new) for name, cells in body.regions.items()},
        boundaries={name: renumbered(cells, new) for name, cells in body.boundaries.items()},
        joints=tuple(
            Joint(renumbered(each.first, new), renumbered(each.second, new)) for each in body.joints
        ),
    )


def _lettered(numbers: list[int]) -> list[str]:
    """Give a number that occurs several times the letters a, b, …, z, aa, bb and so on."""
    totals = Counter(numbers)
    seen = Counter[int]()
    labels = []
    for number in numbers:
        rounds, place = divmod(seen[number], len(ascii_lowercase))
        letters = ascii_lowercase[place] * (rounds + 1) if totals[number] > 1 else ""
        labels.append(f"{number}{letters}")
        seen[number] += 1
    return labels
