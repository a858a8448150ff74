"""Each rank writes its own cells to a file, and the first rank the list that makes them one result."""

import os
from dataclasses import replace

import numpy as np

from vemtrim.distributed.numbering import Numbering
from vemtrim.distributed.rank_part import RankPart
from vemtrim.exceptions import InputError
from vemtrim.io.meshes import write_dataset
from vemtrim.io.meshes.native import pvtu
from vemtrim.io.meshes.planar.submeshes import extract_part
from vemtrim.io.meshes.solid.parts import write_solid_part
from vemtrim.mesh.dataset import Dataset

_MOST_COMPRESSED_CELLS = 50_000


def write_in_parts(
    path: str | os.PathLike[str], dataset: Dataset, part: RankPart, points: Numbering, compress: bool | None
) -> None:
    """The parts get new names, and the list is replaced last. So any failure leaves an earlier result whole."""
    team, is_own = part.team, part.owns(part.mesh)
    if len(set(team.gather((frozenset(dataset.point_data), frozenset(dataset.cell_data))))) > 1:
        raise InputError(f"cannot write {path}: the ranks have different fields")
    file = team.on_first(lambda: pvtu.new_part_names(path, team.size))[team.rank]
    try:
        if is_own.any():
            grid, cells = part.partition.grid, part.partition.in_grid(part.window, dataset.mesh.parent)
            parent = np.ravel_multi_index(tuple(cells.T), grid.shape, order="F")
            dataset = replace(
                dataset, cell_data={**dataset.cell_data, "rank": np.full(len(parent), team.rank, np.int32)}
            )
            compress = part.mesh.whole.cell_count <= _MOST_COMPRESSED_CELLS if compress is None else compress
            if part.mesh.dim == 3:
                write_solid_part(file, dataset, is_own, parent, compress)
            else:
                section = extract_part(dataset, is_own, points.numbers)
                mesh = replace(section.mesh, grid=grid, parent=parent[is_own])
                write_dataset(file, replace(section, mesh=mesh), compress=compress)
        files = list(filter(None, team.gather(file if is_own.any() else None)))
    except BaseException:
        pvtu.discard(file)
        raise
    # From here on only the first rank can tell whether the list has been replaced.
    team.on_first(lambda: pvtu.publish(path, files))
