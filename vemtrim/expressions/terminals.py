"""Numbers and Python functions as leaves of UFL expressions."""

from collections.abc import Callable
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.algorithms import extract_type
from ufl.classes import ConstantValue, Expr, MultiIndex, Terminal

from vemtrim.exceptions import InputError, warn
from vemtrim.expressions.callables import call_python, check_signature
from vemtrim.expressions.ufl_glue import PLANE, SymbolicElement
from vemtrim.support.arrays import Floats
from vemtrim.support.migration_hints import misspelling, spelled


class Constant(ufl.Constant):
    """A number, vector or tensor whose `value` may change between solves: `Constant(mesh, 2)` or `Constant(2)`."""

    @spelled("Constant(mesh, value) or Constant(value)")
    def __init__(self, *mesh_and_value: Any) -> None:
        if len(mesh_and_value) not in (1, 2) or not all(map(_is_mesh, mesh_and_value[:-1])):
            raise InputError("write Constant(mesh, value) or Constant(value), and a vector as one value: (0, -9.81)")
        *mesh, value = mesh_and_value
        value = _as_numbers(value)
        super().__init__(mesh[0] if mesh else PLANE, value.shape)
        self._has_mesh = bool(mesh)
        self.value = value

    @property
    def value(self) -> Floats:
        return self._value

    @value.setter
    def value(self, value: ArrayLike) -> None:
        numbers = _as_numbers(value)
        try:
            self._value = np.broadcast_to(numbers, self.ufl_shape).copy()
        except ValueError:
            raise InputError(f"a Constant of shape {self.ufl_shape} cannot take the value {value!r:.80}") from None

    values = misspelling("a Constant has a value, and a Function has values")

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self._value)

    def assign(self, value: ArrayLike) -> None:
        """The same as setting `value`."""
        self.value = value

    def ufl_function_space(self) -> None:
        """It is in none, but `ufl.action` asks."""

    def evaluate(self, x: Any, mapping: Any, component: Any, index_values: Any, derivatives: Any = ()) -> complex:
        """What UFL calls to evaluate an expression at a point."""
        return 0.0 if derivatives else self._value[component].item()

    def ufl_domains(self) -> tuple[ufl.Mesh, ...]:
        return (self.ufl_domain(),) if self._has_mesh else ()

    def copy(self) -> "Constant":
        return Constant(*self.ufl_domains(), self.value)

    def __iadd__(self, other: Any) -> Expr:
        if isinstance(other, Number | Constant):
            warn(
                "in-place-operator",
                "c += … makes a new expression, and the Constant in your forms keeps its value; write c.value += …",
            )
        return self + other

    def __isub__(self, other: Any) -> Expr:
        self.__iadd__(other)  # for its warning
        return self - other

    def __float__(self) -> float:
        return float(self.value)

    def __complex__(self) -> complex:
        return complex(self.value)


def _is_mesh(given: object) -> bool:
    return isinstance(given, ufl.Mesh) or (hasattr(given, "ufl_domain") and not isinstance(given, Expr))


def _as_numbers(value: Any) -> Floats:
    """Numbers, or an expression of Constants such as t + dt, as an array."""
    if isinstance(value, Expr):
        leaves = extract_type(value, Terminal)
        if all(isinstance(leaf, Constant | ConstantValue | MultiIndex) for leaf in leaves):
            entries = [value((0, 0), component=index) for index in np.ndindex(value.ufl_shape)]
            return _as_numbers(np.reshape(entries, value.ufl_shape))
        raise InputError("a Constant is the same everywhere; use an expression that varies as it is")
    if isinstance(value, list | tuple) and any(isinstance(entry, Expr) for entry in value):
        value = [_as_numbers(entry) for entry in value]
    with suppress(TypeError, ValueError):
        if value is not None:
            return np.array(value, complex if np.iscomplexobj(value) else float)
    raise InputError(f"a Constant takes a number, a vector or a tensor, and cannot take the value {value!r:.80}")


class PythonFunction(ufl.Coefficient):
    """A vectorised `f(x, y)`, `f(x, y, t)` or, as in DOLFINx, `f(x)` with `x[0]` and `x[1]`.

    A vector is returned as a sequence of its components. `probe` holds points (5, d) where it may be called.
    """

    def __new__(cls, *arguments: Any) -> "PythonFunction":
        return object.__new__(cls)

    def __init__(self, function: Callable[..., Any], domain: ufl.Mesh, time: "float | Constant", probe: Floats) -> None:
        self._function, self._time, self._probe, self.dim = function, time, probe, probe.shape[1]
        check_signature(function, probe)
        values = self.sample(*probe.T)
        self.is_complex = np.iscomplexobj(values)
        super().__init__(ufl.FunctionSpace(domain, SymbolicElement(values.shape[:-1], dim=self.dim)))

    def copy(self) -> "PythonFunction":
        """The function at the present time, which it keeps."""
        return PythonFunction(self._function, self.ufl_function_space().ufl_domain(), float(self._time), self._probe)

    def sample(self, *coordinates: Floats) -> Floats:
        return call_python(self._function, coordinates, float(self._time))

    def difference_quotient(self, axis: int, diameter: Floats, *coordinates: Floats) -> Floats:
        """A partial derivative, by central differences over a small share of the cell's `diameter`."""
        step = np.maximum(1e-5 * diameter, 1e4 * np.spacing(np.abs(coordinates[axis])))

        def shifted(shift: Floats) -> Floats:
            return self.sample(*(x + shift if own == axis else x for own, x in enumerate(coordinates)))

        here = self.sample(*coordinates)
        ahead, behind = (shifted(step) - here) / step, (here - shifted(-step)) / step
        # Next to a jump, or to where the function is not defined, only the gentler side can be trusted.
        gentler = np.where(np.isnan(ahead) | (np.abs(behind) < np.abs(ahead)), behind, ahead)
        return np.where(np.abs(ahead - behind) <= np.abs(gentler), (ahead + behind) / 2, gentler)
