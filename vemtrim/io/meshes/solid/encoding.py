"""`Dataset` on a mesh of polyhedra → the cells and arrays of a file in the format of io/README.md."""

from dataclasses import replace

import numpy as np

from vemtrim.io.meshes.native.arrays import CELL_ARRAYS, checked_arrays, state_arrays, time_array
from vemtrim.io.meshes.native.field_data import pack_arrays, to_field_data
from vemtrim.io.meshes.raw_mesh import Elements
from vemtrim.io.meshes.solid.mesh_record import VERSION, checksums_of, to_record
from vemtrim.io.meshes.solid.polyhedra import as_elements
from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.solid.polyhedron_mesh import PolyhedronMesh
from vemtrim.mesh.solid.tessellation import SolidTessellation, extension, tessellate
from vemtrim.support.arrays import Floats


def encode_dataset(dataset: Dataset[PolyhedronMesh], as_tiles: bool = False) -> Elements:
    """A bare mesh as its polyhedra, unless it is wanted `as_tiles`. Values always go on tiles."""
    mesh = dataset.mesh
    as_tiles = as_tiles or bool(dataset.point_data or dataset.cell_data) or dataset.degree > 1
    elements = encode_tiles(dataset) if as_tiles else replace(as_elements(mesh), cell_data=_cell_data(dataset))
    record = {
        "version": np.array([VERSION], np.int32),
        "degree": np.array([dataset.degree], np.int32),
        **to_record(mesh, with_points=dataset.degree > 1),
        **pack_arrays("state", state_arrays(dataset)),
    }
    record["checksums"] = checksums_of(elements, record)
    return replace(elements, field_data=to_field_data(record) | time_array(dataset))


def _cell_data(dataset: Dataset[PolyhedronMesh]) -> dict[str, Floats]:
    given = checked_arrays(dataset.cell_data, len(dataset.mesh.cells), "cell", (*CELL_ARRAYS, "mesh_cell"))
    return given | {name: getattr(dataset.mesh, name) for name in CELL_ARRAYS}


def encode_tiles(dataset: Dataset[PolyhedronMesh]) -> Elements:
    """The tiles with all arrays, and without the mesh's record."""
    point_data = checked_arrays(dataset.point_data, len(dataset.points), "point", ())
    cell_data, tessellation = _cell_data(dataset), tiles_of(dataset)
    tiles, shown = tessellation.tiles, tessellation.tile_to_source
    return Elements(
        points=tessellation.points,
        nodes=tiles,
        vertices=-tiles.sizes,
        point_data={name: on_tiles(dataset, values) for name, values in point_data.items()},
        cell_data={name: values[shown] for name, values in cell_data.items()} | {"mesh_cell": shown.astype(np.int32)},
    )


def tiles_of(dataset: Dataset[PolyhedronMesh]) -> SolidTessellation:
    """What a result or a picture shows in place of the cells, at any degree."""
    own = dataset.tessellation
    return own if isinstance(own, SolidTessellation) else tessellate(dataset.mesh, 1)


def on_tiles(dataset: Dataset[PolyhedronMesh], values: Floats) -> Floats:
    """A point array (n,) or (n, k) of the dataset, with a row for each point of its tiles."""
    if dataset.degree > 1:
        return values
    added = extension(dataset.mesh) @ values
    return np.concatenate([values, (added if values.dtype.kind == "f" else added.round()).astype(values.dtype)])
