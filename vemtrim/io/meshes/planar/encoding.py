"""`Dataset` on a mesh of polygons → the points, cells and arrays of a file in the format of io/README.md."""

from typing import cast

import numpy as np

from vemtrim.io.meshes.native.arrays import CELL_ARRAYS, checked_arrays, padded_to_3d, state_arrays, time_array
from vemtrim.io.meshes.planar.mesh_record import to_record
from vemtrim.io.meshes.planar.tiled_files import TILE_ARRAYS, tile
from vemtrim.io.meshes.raw_mesh import Elements
from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.planar.tessellation import Tessellation
from vemtrim.support.arrays import Floats

POINT_ARRAYS = ("boundary",)


def encode_dataset(dataset: Dataset) -> Elements:
    """The contents of the file. From degree 2 its cells are the tiles of the tessellation."""
    mesh, tessellation = dataset.mesh, cast(Tessellation | None, dataset.tessellation)
    own_point_data, own_cell_data = mesh_arrays(dataset)
    cells, field_data = to_record(mesh, state_arrays(dataset))
    taken = CELL_ARRAYS if tessellation is None else CELL_ARRAYS + TILE_ARRAYS
    untiled = Elements(
        points=padded_to_3d(mesh.points),
        nodes=cells,
        vertices=mesh.cells.sizes,
        point_data=checked_arrays(dataset.point_data, len(dataset.points), "point", POINT_ARRAYS) | own_point_data,
        cell_data=checked_arrays(dataset.cell_data, len(mesh.cells), "cell", taken) | own_cell_data,
        field_data=field_data | time_array(dataset),
    )
    return untiled if tessellation is None else tile(untiled, tessellation, dataset.degree)


def mesh_arrays(dataset: Dataset) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The mesh's own arrays, per point and per cell."""
    boundary = np.zeros(len(dataset.points), np.uint8)
    boundary[(cast(Tessellation | None, dataset.tessellation) or dataset.mesh).boundary_edges] = 1
    return {"boundary": boundary}, {name: getattr(dataset.mesh, name) for name in CELL_ARRAYS}
