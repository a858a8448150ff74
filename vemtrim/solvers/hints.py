"""What a solver may know of a matrix besides its entries."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from scipy.sparse import csr_array

from vemtrim.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class SolverHints:
    """Hints that choose and speed up the method.

    Attributes:
        symmetric: Whether the matrix is symmetric. It need not be definite.
        positions: (n, 2), at degree one on a Cartesian grid: where the unknowns lie, in units of the grid.
            Grid vertices are integers up to round-off, and are fastest in row-major order.
        is_graded: Whether the grid is a quadtree, whose vertices also lie at halves, quarters and so on.
        points: (n, 2), where the unknowns lie, in any unit. The multifrontal solver needs them.
        component: (n,), which component of a vector each unknown is. None for a scalar.
        degree_one: For a higher degree, finds the way down to degree one.
        is_mixed: Whether it may be a saddle point, whose diagonal can be trusted neither for pivots nor for smoothing.
    """

    symmetric: bool
    positions: Floats | None = None
    is_graded: bool = False
    points: Floats | None = None
    component: Ints | None = None
    degree_one: Callable[[], "DegreeOne"] | None = None
    is_mixed: bool = False


class DegreeOne(NamedTuple):
    """The functions that are linear along each edge, within those of a higher degree."""

    prolongation: csr_array  # (n, m)
    structure: SolverHints  # of those m unknowns
    patches: csr_array  # (patches, n) marks the unknowns that are smoothed together, such as those around a vertex


UNKNOWN = SolverHints(symmetric=False)
