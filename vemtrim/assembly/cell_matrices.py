"""A matrix as its element matrices, which keep digits that their sum loses; and that sum as a sparse matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from vemtrim.mesh.batch import take_or_broadcast
from vemtrim.solvers.kernels.jit_policy import kernels_count_as_loaded, kernels_pay
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Bools, Floats, Ints, sum_at
from vemtrim.support.jit import LARGE
from vemtrim.support.memory import require_memory

# For each entry of a cell's matrix, on its way into the sum.
_BYTES_PER_ENTRY = 16


@dataclass(frozen=True, eq=False)
class CellBlock:
    """The matrices of n cells, or of one facet or point of each."""

    cells: Ints
    rows: Ints  # (n, k)
    columns: Ints  # (n, k')
    matrices: Floats  # (n or 1, k, k')
    reference_columns: Ints  # (k',) the first column of the same component
    # By reference: the matrices applied to the constant 1 in that component, (n or 1, k). What is not listed is zero.
    on_constants: dict[int, Floats] = field(default_factory=dict)
    # The matrices applied to values (n, k'), for cells so thin that rounding the entries of their matrices does harm.
    exact_product: Callable[[Floats], Floats] | None = None

    def take(self, some: Ints) -> "CellBlock":
        on_constants = {reference: take_or_broadcast(forces, some) for reference, forces in self.on_constants.items()}
        arrays = self.cells[some], self.rows[some], self.columns[some], take_or_broadcast(self.matrices, some)
        return CellBlock(*arrays, self.reference_columns, on_constants)

    def times(self, local: Floats) -> Floats:
        """The forces (n, k) of values (n, k'). Only their differences meet the rounded entries."""
        if self.exact_product:
            return self.exact_product(local)
        forces = apply(self.matrices, local - local[:, self.reference_columns])
        for reference, on_one in self.on_constants.items():
            forces = forces + local[:, reference, None] * on_one
        return forces

    @property
    def is_symmetric(self) -> bool:
        scales = np.sqrt(np.abs(self.matrices).max(axis=2))
        return bool((np.abs(self.matrices - self.matrices.mT) <= 1e-13 * scales[:, None] * scales[..., None]).all())


@dataclass(frozen=True, eq=False)
class CellMatrices:
    """A matrix as a sum of small ones. Each cell is in one of the `cell_blocks` at most."""

    spaces: tuple[FunctionSpace, ...]  # of the rows, and of the columns
    cell_blocks: list[CellBlock]
    other_blocks: list[CellBlock]
    is_symmetric: bool
    peclet: tuple[float, tuple[float, ...]] = 0.0, ()  # the largest of the cells' Péclet numbers, and its place

    @property
    def space(self) -> FunctionSpace:
        return self.spaces[0]

    @property
    def blocks(self) -> list[CellBlock]:
        return self.cell_blocks + self.other_blocks

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(float, *{block.matrices.dtype for block in self.blocks})

    def plus(self, blocks: list[CellBlock]) -> "CellMatrices":
        """With more blocks, which are symmetric if this is."""
        return replace(self, other_blocks=self.other_blocks + blocks)

    def matrix(self, kept: Bools | None = None) -> csr_array:
        """The sparse matrix, or its rows and columns `kept`."""
        test, trial = self.spaces
        if test != trial:
            return _rectangle(self.blocks, (test.dimension, trial.dimension))
        kept = np.ones(test.dimension, bool) if kept is None else kept
        return summed([(block.rows, block.matrices) for block in self.blocks], kept)

    def times(self, vector: Floats) -> Floats:
        """The product, to more digits than the summed matrix would give."""
        forces = [(block.rows, block.times(vector.take(block.columns))) for block in self.blocks]
        return sum_at(forces, self.space.dimension, np.result_type(vector, self.dtype))

    def magnitudes(self, vector: Floats, of_differences: bool = False) -> Floats:
        """|A| |vector|, which tells whether a product is zero but for round-off."""
        forces = []
        for block in self.blocks:
            local = vector.take(block.columns)
            local = local - local[:, block.reference_columns] if of_differences else local
            forces.append((block.rows, apply(np.abs(block.matrices), np.abs(local))))
        return sum_at(forces, self.space.dimension, float)

    def in_cells(self, marked: Bools) -> "CellMatrices":
        """Restricted to the marked cells. A block with an `exact_product` stays whole if it has one of them."""
        some = [(block, np.flatnonzero(marked[block.cells])) for block in self.cell_blocks]
        blocks = [block if block.exact_product else block.take(rows) for block, rows in some if len(rows)]
        return replace(self, cell_blocks=blocks)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Each of `matrices` (n or 1, k, k') times its one of `vectors` (n, k')."""
    return vectors @ matrices[0].T if len(matrices) == 1 else np.einsum("nij,nj->ni", matrices, vectors)


def summed(blocks: list[tuple[Ints, Floats]], kept: Bools) -> csr_array:
    """The rows and columns `kept` of the sum of square matrices, each given with its degrees of freedom."""
    require_memory(_BYTES_PER_ENTRY * sum(dofs.size * dofs.shape[1] for dofs, _ in blocks), "the matrix")
    numbering = np.cumsum(kept, dtype=np.int32)
    size = int(numbering[-1])
    numbering *= kept
    numbering -= 1
    if not any(np.iscomplexobj(matrices) for _, matrices in blocks):
        return scatter(blocks, numbering, size)
    real, imaginary = ([(dofs, part(matrices)) for dofs, matrices in blocks] for part in (np.real, np.imag))
    return scatter(real, numbering, size) + 1j * scatter(imaginary, numbering, size)


def _rectangle(blocks: list[CellBlock], shape: tuple[int, int]) -> csr_array:
    matrix = csr_array(shape)
    for block in blocks:
        rows, columns, values = np.broadcast_arrays(block.rows[:, :, None], block.columns[:, None], block.matrices)
        matrix += coo_array((values.ravel(), (rows.ravel(), columns.ravel())), shape).tocsr()
    return matrix


def scatter(blocks: Sequence[tuple[Ints, Floats]], numbering: Ints, size: int) -> csr_array:
    """The sum of the cell matrices, (size, size), with sorted indices and no duplicates.

    Args:
        blocks: Pairs of dofs (n, k) and matrices (n, k, k), or (1, k, k) if the n cells share one.
        numbering: The row and column of each dof; -1 drops it.
        size: The number of rows.
    """
    entries = sum(dofs.size * dofs.shape[1] for dofs, _ in blocks)
    # The sum has at least half as many entries as the cells, and the solver will want the kernels for so many.
    if size >= LARGE or kernels_pay(entries if kernels_count_as_loaded() else entries // 2):
        from vemtrim.assembly.sparse_kernels import sum_into_pattern

        return sum_into_pattern(blocks, numbering, size)
    return sum_by_sorting(blocks, numbering, size)


def sum_by_sorting(blocks: Sequence[tuple[Ints, Floats]], numbering: Ints, size: int) -> csr_array:
    """`scatter` with no compiled kernel."""
    rows, columns, values = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
    for dofs, matrices in blocks:
        numbers = numbering[dofs].astype(np.int32, copy=False)
        row, column, value = np.broadcast_arrays(numbers[:, :, None], numbers[:, None, :], matrices)
        kept = (row >= 0) & (column >= 0)
        rows.append(row[kept])
        columns.append(column[kept])
        values.append(value[kept])
    return coo_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), (size, size)).tocsr()
