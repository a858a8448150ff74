"""The "Real" element: one number for the whole mesh, such as a Lagrange multiplier."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from vemtrim.elements.by_dimension import discontinuous_element
from vemtrim.elements.element import Element, Projections
from vemtrim.exceptions import InputError
from vemtrim.mesh.batch import Batch
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.window import MeshWindow
from vemtrim.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Real(Element):
    """The constants. In a cell it is the discontinuous element of degree 0, but all cells share its one node."""

    degree: int = 0
    is_continuous: ClassVar[bool] = False

    @property
    def family(self) -> str:
        return "real"

    def count(self, cell_set: CellSet) -> int:
        if isinstance(cell_set.mesh, MeshWindow):
            raise InputError("a Real space has one unknown for the whole mesh, so it cannot be distributed")
        return 1

    def dofs(self, cell_set: CellSet, batch: Batch) -> Ints:
        return np.zeros_like(batch.cells)[:, None]

    def tabulate(self, batch: Batch) -> Projections:
        return discontinuous_element(0, batch.dim).tabulate(batch)

    def points(self, cell_set: CellSet) -> Floats:
        """Any point would do. This is the last that interpolation visits."""
        return cell_set.batches[-1].centroids.T[-1:].copy()
