"""A square matrix built from the few rows that do not repeat an earlier one."""

import numpy as np
from scipy.sparse import csr_array, get_index_dtype

from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.jit import kernel
from vemtrim.support.threads import map_spans


def repeat_rows(models: csr_array, rows: Ints, size: int, period: int = 1) -> csr_array:
    """The matrix with `models` in the rising `rows`, which include the first `period`.

    Every other row is the one `period` before it, shifted by as many columns. Sorted indices stay sorted.
    """
    if len(rows) == size:
        return models
    model_of, widths = np.empty(size, np.int32), np.diff(models.indptr)
    for phase in range(period):
        own = np.flatnonzero(rows % period == phase).astype(np.int32)
        model_of[phase::period] = np.repeat(own, np.diff(rows[own] // period, append=len(model_of[phase::period])))
    index = get_index_dtype(maxval=int(widths.max()) * size)
    indptr = np.zeros(size + 1, index)
    np.cumsum(widths.take(model_of), dtype=index, out=indptr[1:])
    indices, data = np.empty(indptr[-1], index), np.empty(indptr[-1])
    map_spans(_copy, size, model_of, rows, models.indptr, models.indices, models.data, indptr, indices, data)
    return csr_array((data, indices, indptr), (size, size))


@kernel
def _copy(
    start: int,
    stop: int,
    model_of: Ints,
    rows: Ints,
    model_indptr: Ints,
    model_indices: Ints,
    model_data: Floats,
    indptr: Ints,
    indices: Ints,
    data: Floats,
) -> None:
    for row in range(start, stop):
        model = model_of[row]
        shift, source, target = row - rows[model], np.uint64(model_indptr[model]), np.uint64(indptr[row])
        for rank in range(np.uint64(model_indptr[model + 1]) - source):
            indices[target + rank] = model_indices[source + rank] + shift
            data[target + rank] = model_data[source + rank]
