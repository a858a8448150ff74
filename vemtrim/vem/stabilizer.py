"""Which stabilization each cell gets, and how it is scaled."""

from collections.abc import Iterable

import numpy as np

from vemtrim import tolerances
from vemtrim.arrays import Bools, Floats
from vemtrim.expressions import compile_expressions
from vemtrim.mesh.batches import Batch
from vemtrim.vem.forms import CompiledForm
from vemtrim.vem.moments import Moments
from vemtrim.vem.rules import Rule
from vemtrim.vem.spaces import FunctionSpace
from vemtrim.vem.stabilization import Stabilization, dofi_dofi, robust

# A component, the scale (n or 1,) of its stabilization, and the matrices (n or 1, k, k) that this multiplies.
Term = tuple[int, Floats, Floats]


class Stabilizer:
    """The stabilization of bilinear forms on a space in which the degrees of freedom `fixed` carry Dirichlet data."""

    def __init__(self, space: FunctionSpace, choice: Stabilization, fixed: Bools) -> None:
        self._space, self._is_robust = space, choice.kind == "robust"
        self._fixed = fixed.reshape(-1, space.value_size)
        self.constrained_cells = space.mesh.cells.touching(
            np.asarray(self._fixed.any(axis=1)) if space.shape else fixed
        )
        scale = None if choice.scale is None else space.expression(choice.scale, "the stabilization's scale", ())
        self._scale = None if scale is None else compile_expressions(scale)

    @property
    def follows_form(self) -> bool:
        return self._scale is None

    def terms(self, form: CompiledForm, batch: Batch, moments: Moments) -> Iterable[Term]:
        for component in range(self._space.value_size):
            block, is_stiff = moments.blocks.get((component, component)), has_stiffness(form, batch.region, component)
            if self._scale is not None:
                rule = Rule.in_cells(form.mesh, batch, 2)
                scale = rule.integrate(rule.evaluate(self._scale, "the stabilization's scale")[0]) / batch.areas
            elif block is not None:
                scale = diffusivity(block, batch) if is_stiff else block[0, 0]
            else:
                continue
            if self._is_robust and is_stiff and self.is_constrained(batch):
                fixed = self._fixed[batch.nodes, component]
                yield component, scale, robust(batch, fixed, tolerances.round_off(form.mesh.extent))
            else:
                yield component, scale, dofi_dofi(batch)

    def is_constrained(self, batch: Batch) -> bool:
        """Whether the cells have fixed vertices, for a batch made with `constrained_cells` set apart."""
        return bool(self._fixed[batch.nodes[0]].any())


def stabilizing_forces(terms: Iterable[Term], values: Floats) -> Floats:
    """The stabilization applied to the vertex values (n, k, components) of a batch."""
    forces = np.zeros_like(values)
    for component, scale, matrices in terms:
        rise = values[..., component] - values[:, :1, component]
        forces[..., component] = scale[:, None] * (matrices @ rise[..., None])[..., 0]
    return forces


def diffusivity(block: Floats, batch: Batch) -> Floats:
    """The cell means of half the trace of the grad-grad coefficient, from a component's moments (3, 3, n or 1)."""
    return (block[1, 1] + block[2, 2]) / (2 * batch.areas)


def has_stiffness(form: CompiledForm, region: int, component: int) -> bool:
    """Whether the bilinear form has a grad-grad term in this component."""
    return any(
        test == trial and test.component == component and test.derivative
        for integral in form.in_region(region)
        for test, trial in integral.program.outputs
    )
