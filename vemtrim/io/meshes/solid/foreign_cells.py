"""Another program's solid elements → a mesh of polyhedra, with its names and values."""

from dataclasses import replace

import numpy as np

from vemtrim.exceptions import Notice
from vemtrim.io.meshes.raw_mesh import POLYHEDRON, Elements
from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.regions import label_regions
from vemtrim.mesh.solid.polyhedron_mesh import PolyhedronMesh
from vemtrim.mesh.solid.repair import PolyhedronSoup, repair_mesh
from vemtrim.support.arrays import Ints, expand, offsets_of

# The faces of a tetrahedron, a pyramid, a wedge and a brick, by the number of corners. All run one way round, and
# those of Abaqus's elements are in its order.
FACES: dict[int, list[tuple[int, ...]]] = {
    4: [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    5: [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    6: [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    8: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}


def foreign_dataset(elements: Elements) -> Dataset[PolyhedronMesh]:
    """The solids are the cells. Groups of them name regions, groups of polygons faces, and groups of lines curves."""
    elements.check()
    vertices, is_cell = elements.vertices, elements.vertices < 0
    element_to_cell = np.cumsum(is_cell) - 1
    regions, faces, lines = {}, {}, {}
    for name, members in elements.named().items():
        if len(some := members[is_cell[members]]):
            regions[name] = element_to_cell[some]
        if len(some := members[vertices[members] > 2]):
            faces[name] = _corners(elements, some)
        if len(some := members[vertices[members] == 2]):
            lines[name] = _corners(elements, some).nodes.reshape(-1, 2)
    loops, owners, _ = faces_of(elements)
    region, region_tags, messages = label_regions(int(is_cell.sum()), regions, {})
    if curved := np.count_nonzero((vertices < POLYHEDRON) & (elements.nodes.sizes > -vertices)):
        text = f"{curved:,} cells are of a higher order; only their corners are used, so curved faces become flat"
        messages.append(Notice("mesh-corners-only", text))
    soup = PolyhedronSoup(elements.points.astype(float), loops, element_to_cell[owners], faces, lines)
    mesh, used = repair_mesh(soup, are_faces_oriented=elements.faces is None)
    mesh = replace(mesh, region=region, region_tags=region_tags, warnings=(*messages, *mesh.warnings))
    for message in mesh.warnings:
        message.issue()
    return Dataset(
        mesh,
        {name: values[used] for name, values in elements.point_data.items()},
        {name: values[is_cell] for name, values in elements.cell_data.items()},
    )


def faces_of(elements: Elements) -> tuple[Connectivity, Ints, Ints]:
    """The faces of all solids, the element of each, and its position in `FACES`."""
    parts = [] if elements.faces is None else [(*elements.faces, np.zeros_like(elements.faces[1]))]
    for corners, faces in FACES.items():
        chosen = np.flatnonzero(elements.vertices == -corners)
        for number, face in enumerate(faces):
            nodes = elements.nodes.nodes[elements.nodes.offsets[chosen, None] + np.array(face)]
            parts.append((Connectivity.of(nodes), chosen, np.full_like(chosen, number)))
    loops, owners, numbers = zip(*parts)
    return Connectivity.join(loops), np.concatenate(owners), np.concatenate(numbers)


def _corners(elements: Elements, chosen: Ints) -> Connectivity:
    element, rank = expand(sizes := elements.vertices[chosen])
    return Connectivity(offsets_of(sizes), elements.nodes.nodes[elements.nodes.offsets[chosen][element] + rank])
