"""An equation with its conditions, and the discrete system that it comes to."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import ufl

from vemtrim.assembly.assemble import assemble_matrices, assemble_vector, map_cells
from vemtrim.assembly.cell_matrices import CellBlock, CellMatrices
from vemtrim.assembly.compiled_form import CompiledForm, compile_form
from vemtrim.assembly.peclet import diffusivity
from vemtrim.assembly.stabilization import Stabilization
from vemtrim.boundary.constraints import Constraints
from vemtrim.boundary.dirichlet import Condition
from vemtrim.exceptions import InputError
from vemtrim.spaces.basis_values import Component, DirichletMask
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Floats, Ints
from vemtrim.systems.pressure_stabilization import stabilize_pressures


@dataclass(frozen=True, eq=False)
class Problem:
    """a(u, v) = L(v) for all v that meet `bcs` with zero data."""

    space: FunctionSpace
    a: ufl.Form
    L: ufl.Form
    bcs: tuple[Condition, ...]
    stabilization: Stabilization
    # The pressure stabilization is found from the first matrix and then kept, so that Newton's method sees one problem.
    _kept: dict[str, list[CellBlock]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints.of(self.space, self.bcs)

    def compile(self, form: ufl.Form, rank: int) -> CompiledForm:
        """A form with this many arguments, stabilized as the problem's own."""
        is_robust = self.stabilization.kind == "robust" and self.constraints.fixed.any()
        dirichlet = DirichletMask(self.space, self.constraints.fixed) if is_robust else None
        return compile_form(form, (self.space,) * rank, dirichlet, self.stabilization.scale is None)

    @cached_property
    def bilinear(self) -> CompiledForm:
        return self.compile(self.a, 2)

    @cached_property
    def linear(self) -> CompiledForm:
        return self.compile(self.L, 1)

    def matrices(self) -> CellMatrices:
        """The element matrices of `a`, and whatever a pressure needs to be stable."""
        matrices = assemble_matrices(self.bilinear)
        self._require_type(matrices.dtype)
        if "pressure" not in self._kept:
            self._kept["pressure"] = stabilize_pressures(self.bilinear, matrices)
        return matrices.plus(self._pressure_blocks)

    def load(self, cells: Ints | None = None) -> Floats:
        vector = assemble_vector(self.linear, cells)
        self._require_type(vector.dtype)
        return vector

    def residual_form(self, u: Function) -> ufl.Form:
        """a(u, v) - L(v)"""
        return ufl.replace(self.a, {ufl.TrialFunction(self.space): u}) - self.L

    def residual(self, u: Function, cells: Ints | None = None, tail: Floats | None = None) -> Floats:
        """The discrete residual of u + `tail`, with the cell integrals taken over `cells` only if those are given."""
        matrices = assemble_matrices(self.bilinear, cells).plus(self._pressure_blocks)
        residual = matrices.times(u.values.ravel()) - self.load(cells)
        return residual if tail is None else residual + matrices.times(tail)

    @property
    def displacements(self) -> frozenset[Component]:
        """The vectors, by their first components, whose divergence the equation takes one degree lower."""
        return frozenset().union(*(integral.remainders.displacements for integral in self.bilinear.integrals))

    def least_diffusivity(self, cells: Ints) -> float:
        """The smallest mean, over these cells and the components, of the coefficient of ∇u · ∇v."""
        components = range(self.space.value_size)
        means = map_cells(
            lambda some: min(diffusivity(some.integrals, i).real.min() for i in components), self.bilinear, cells
        )
        return max(0.0, float(min(means, default=0.0)))

    @property
    def _pressure_blocks(self) -> list[CellBlock]:
        if "pressure" not in self._kept and self.space.is_mixed:
            self.matrices()
        return self._kept.get("pressure", [])

    def _require_type(self, dtype: np.dtype) -> None:
        if dtype.kind == "c" and not self.space.is_complex:
            raise InputError("the equation has complex data, but its space is real; make that with dtype=complex")


@dataclass(frozen=True, eq=False)
class NonlinearProblem(Problem):
    """L(u; v) = 0 for the function `unknown`, with the derivative `a`."""

    unknown: Function

    def residual_form(self, u: Function) -> ufl.Form:
        return self.L

    def residual(self, u: Function, cells: Ints | None = None, tail: Floats | None = None) -> Floats:
        if not self._pressure_blocks:
            return self.load(cells)
        added = CellMatrices((self.space,) * 2, [], self._pressure_blocks, is_symmetric=True)
        return self.load(cells) + added.times(u.values.ravel())
