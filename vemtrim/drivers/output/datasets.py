"""Functions and expressions → the arrays of a file or a picture."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import extract_type
from ufl.classes import Expr

from vemtrim.estimators.cell_errors import Estimate
from vemtrim.exceptions import InputError
from vemtrim.expressions import Data, compile_expressions
from vemtrim.mesh import Mesh
from vemtrim.mesh.dataset import Dataset
from vemtrim.postprocess.error_norms import Errors
from vemtrim.postprocess.flux_field import FluxField
from vemtrim.postprocess.stresses import has_stress, principal_stresses, stress, von_mises
from vemtrim.spaces.function import Function
from vemtrim.spaces.interpolation import interpolate
from vemtrim.spaces.point_evaluation import at_centroids, in_cells
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Floats
from vemtrim.systems.solution import Solution

# By name: a function, a UFL expression, a formula, or an array with a row for each point or each cell.
Fields = Mapping[str, Any]


@dataclass
class DatasetBuilder:
    """Collects the arrays of one dataset.

    At degree one, what is continuous goes to the mesh's points and all else to its cells. From degree 2 every function
    is sampled at the points of a tessellation, where it may jump from cell to cell.
    """

    mesh: Mesh
    degree: int = 1
    point_data: dict[str, Floats] = field(default_factory=dict)
    cell_data: dict[str, Floats] = field(default_factory=dict)
    state: dict[str, Floats] = field(default_factory=dict)

    @staticmethod
    def holding(mesh: Mesh, *things: Any) -> "DatasetBuilder":
        """An empty builder of a degree high enough for these functions and expressions."""
        functions = [leaf for thing in things if isinstance(thing, Expr) for leaf in extract_type(thing, Function)]
        curved = [max(f.space.degree, 2) for f in functions if _needs_tiles(f.space) and f.mesh is mesh]
        return DatasetBuilder(mesh, max(curved, default=1))

    def dataset(self) -> Dataset:
        return Dataset(self.mesh, self.point_data, self.cell_data, None, self.degree, self.state)

    def add_solution(
        self, uh: Function, estimated: Estimate | None, exact: Data | None, measured: Errors | None
    ) -> None:
        """Add the function, with what is known of its gradient, its flux or stress, and its error."""
        name = uh.name if isinstance(uh.name, str) else "u"
        self.add(name, uh)
        if self.degree > 1 or uh.space.is_mixed:
            _store(self.state, "u", uh.values)
        if not uh.space.is_mixed and uh.space.degree:
            self.add(f"grad_{name}", ufl.grad(uh))
        if estimated is not None:
            self.cell_data["estimator"] = estimated.cells
        if has_stress(uh):
            self.add_stress(stress(uh))
        elif isinstance(uh, Solution) and not uh.space.is_mixed:
            self._add_flux(FluxField(uh, per_area=True))
        if measured is not None:
            self.add(f"{name}_exact", Function(uh.space).interpolate(exact))
            self.cell_data |= {"error_h1": measured.h1_cells, "error_l2": measured.l2_cells}

    def add(self, name: str, data: Any) -> None:
        if isinstance(data, Function) and data.space.is_mixed:
            for index, part in enumerate(data.split()):
                self.add(part.name or f"{name}_{index}", part)
        elif isinstance(data, Expr | str) or callable(data):
            self._add_expression(name, FunctionSpace(self.mesh).expression(data, f"the field '{name}'"))
        else:
            self._add_array(name, data)

    def _add_expression(self, name: str, expression: Expr) -> None:
        program, straight, what = compile_expressions(expression), self.mesh.cell_set(1), f"the field '{name}'"
        elements = [asked.function.space.part_of(asked.slot.component).element for asked in program.fields]
        is_continuous = all(e.is_continuous and not asked.slot.derivative for e, asked in zip(elements, program.fields))
        is_by_cell = elements and all(element.degree == 0 for element in elements)
        is_by_cell = is_by_cell and all(asked.function.space.cell_set == straight for asked in program.fields)
        if not is_by_cell and (tiles := self.dataset().tessellation) is not None:
            target, values = self.point_data, in_cells(program, straight.other, tiles.points, tiles.point_to_cell)
        elif is_continuous:
            linear = FunctionSpace(self.mesh).parts[0].element
            target, values = self.point_data, interpolate(program, linear, straight, what)
        else:
            target, values = self.cell_data, at_centroids(program, straight, what)
        _store(target, name, values.reshape(len(values), *expression.ufl_shape))

    def _add_array(self, name: str, data: Any) -> None:
        mesh = self.mesh
        try:
            array = np.asarray(data, complex if np.iscomplexobj(data) else float)
        except (TypeError, ValueError):
            raise InputError(f"the field '{name}' is no function, expression or array, but {data!r:.80}") from None
        if array.shape[:1] not in ((len(mesh.points),), (len(mesh.cells),)):
            raise InputError(f"the field '{name}' of shape {array.shape} has no row for each point or cell of {mesh}")
        if len(array) == len(mesh.points) and self.degree > 1:
            self.add(name, Function(FunctionSpace(mesh, array.shape[1:], dtype=array.dtype.type), array))
        else:
            _store(self.point_data if len(array) == len(mesh.points) else self.cell_data, name, array)

    def add_stress(self, sigma: Function) -> None:
        self.add("stress", sigma)
        self.add("von_mises", von_mises(sigma))
        target = self.point_data if "stress" in self.point_data else self.cell_data
        target |= dict(zip(("principal_max", "principal_mid", "principal_min"), principal_stresses(target["stress"]).T))

    def _add_flux(self, flux: FluxField) -> None:
        if (tiles := self.dataset().tessellation) is None:
            _store(self.cell_data, "flux", flux.cell_means())
            return
        cell_set = flux.cell_set
        cells = tiles.point_to_cell if cell_set.is_curved else cell_set.other.counterparts(tiles.point_to_cell)
        _store(self.point_data, "flux", flux.in_cells(tiles.points, cells))


def _needs_tiles(space: FunctionSpace) -> bool:
    """Whether one value for each vertex, or for each cell, would not show its functions."""
    if space.mesh.dim == 2:
        return space.cell_set.is_curved
    return any(part.element.degree > part.element.is_continuous for part in space.parts)


def _store(target: dict[str, Floats], name: str, values: Floats) -> None:
    target |= {f"{name}_real": values.real, f"{name}_imag": values.imag} if np.iscomplexobj(values) else {name: values}
