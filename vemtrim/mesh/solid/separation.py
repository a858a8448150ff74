"""Separating regions of a mesh of polyhedra. See `vemtrim.mesh.contacts`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vemtrim.mesh.contacts import RegionPair, Separation
from vemtrim.mesh.solid.faces import NO_CELL
from vemtrim.mesh.solid.polyhedron_mesh import PolyhedronMesh
from vemtrim.support.arrays import Ints


def separate_polyhedra(mesh: PolyhedronMesh, pairs: Sequence[RegionPair]) -> PolyhedronMesh:
    separation, count = Separation.of(mesh, pairs), len(mesh.faces)
    # Each face of a contact stays with its owner, and a turned copy goes to its neighbour.
    doubled = np.unique(np.concatenate([face.numbers for face in separation.faces.values()]))
    new_to_old = np.r_[np.arange(count), doubled]
    faces = mesh.faces.take(new_to_old).turned(np.arange(len(new_to_old)) >= count)
    edges = separation.renumbered(faces.edges, mesh.region[faces.owner].repeat(faces.sizes))
    faces = replace(faces, edges=edges, neighbour=np.where(np.isin(new_to_old, doubled), NO_CELL, faces.neighbour))

    named = {name: np.flatnonzero(np.isin(new_to_old, some)) for name, some in mesh.named_faces.items()}
    sides, gaps = (np.pad(own, (0, len(faces) - len(own))) for own in (mesh.boundary_sides, mesh.boundary_gaps))
    for name, face in separation.faces.items():
        named[name] = np.where(face.local, count + np.searchsorted(doubled, face.numbers), face.numbers)
        sides[named[name]] = sides.max() + 1

    def in_each_region(line: Ints) -> Ints:
        copies = np.vstack([separation.renumbered(line, np.full(len(line), tag)) for tag in np.unique(mesh.region)])
        return np.unique(copies[(copies >= 0).all(axis=1)], axis=0)

    return PolyhedronMesh.build(
        mesh.points[separation.new_to_old],
        separation.renumbered(mesh.cubes, mesh.region[: mesh.cube_count]),
        faces,
        sides=sides,
        gaps=gaps,
        parent=mesh.parent,
        region=mesh.region,
        named_faces=named,
        named_edges={name: in_each_region(line) for name, line in mesh.named_edges.items()},
        region_tags=mesh.region_tags,
        grid=mesh.grid,
        warnings=mesh.warnings,
        geometry_volume=mesh.geometry_volume,
    )
