"""Squared errors and norms, cell by cell."""

from dataclasses import dataclass, fields

import numpy as np

from vemtrim.estimators.energy_norm import MaterialTensor
from vemtrim.mesh.planar.batches import Batch
from vemtrim.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class CellErrors:
    """Squared error indicators and squared norms: arrays (cells,) that add up over the cells."""

    h1_error: Floats
    h1_norm: Floats
    energy_error: Floats
    energy_norm: Floats
    unresolved: Floats  # the part of `energy_error` that comes from data which the cells do not resolve
    compliance: Floats  # the share of the area, over the stiffness

    @staticmethod
    def zeros(count: int) -> np.ndarray:
        return np.zeros((len(fields(CellErrors)), count))

    def set_compliance(self, batch: Batch, tensor: MaterialTensor, components: int, area: float) -> None:
        stiffness = sum(tensor.of_component(c) for c in range(components))
        self.compliance[batch.cells] = batch.areas / area / np.where(stiffness > 0, stiffness, np.inf)
