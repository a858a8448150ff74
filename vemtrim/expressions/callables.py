"""Calling a user's Python function of the position, in whichever of the usual ways it is written."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.support.arrays import Floats

AXES = "xyz"
COUNTS = {2: "two", 3: "three"}
_TIMES = ("t", "time")
# Advice, by a piece of the error that NumPy or UFL raises inside the function. They have no types for these.
_MISTAKES = {
    "Python scalars": "write it with np.sin, np.where, …",
    "truth value of an array": "write it with np.sin, np.where, …, and with (a) | (b) and (a) & (b) for 'or' and 'and'",
    "converted to any UFL type": "write it with np.sin in place of ufl.sin, or give the UFL expression itself",
    "index 2 is out of bounds for axis 0 with size 2": "x has the rows x[0] and x[1], and no x[2]",
}


def call_python(function: Callable[..., Any], coordinates: Sequence[Floats], time: float) -> Floats:
    """The values (*value shape, *x.shape) of a user's function, which is given flat arrays."""
    coordinates = np.broadcast_arrays(*coordinates)
    with np.errstate(all="ignore"):
        values = call_vectorised(function, *_arguments(function, [x.ravel() for x in coordinates], time))
    values = _stack(values, coordinates[0].size)
    return values.reshape(values.shape[:-1] + coordinates[0].shape)


def takes_time(function: Callable[..., Any], dim: int) -> bool:
    names = _parameter_names(function, dim)
    return len(names) > dim or _is_point_and_time(names)


def check_signature(function: Callable[..., Any], probe: Floats) -> None:
    """Refuse a function that is called as f(x, y), yet reads x[0] or x[1] as the coordinates of one point."""
    picked: set[int] = set()
    dim = probe.shape[1]

    class Watched(np.ndarray):
        def __getitem__(self, index: Any) -> Any:
            if isinstance(index, int) and self.ndim == 1:
                picked.add(index)
            return np.asarray(self)[index]

    first, *others = _arguments(function, list(probe.T.copy()), 0.0)
    if first.ndim == 1:
        with np.errstate(all="ignore"):
            call_vectorised(function, first.view(Watched), *others)
    if picked and picked <= set(range(dim)):
        names = ", ".join(_parameter_names(function, dim))
        raise InputError(
            f"a function of ({names}) is called with arrays {axis_names(dim)}; to use x[0], write f(x) or f(x, t)"
        )


def axis_names(dim: int) -> str:
    """As messages list them: "x and y"."""
    return f"{', '.join(AXES[: dim - 1])} and {AXES[dim - 1]}"


def point_pattern(dim: int) -> str:
    """As messages show a point: "(x, y)"."""
    return f"({', '.join(AXES[:dim])})"


def _arguments(function: Callable[..., Any], coordinates: list[Floats], time: float) -> tuple[Any, ...]:
    names = _parameter_names(function, dim := len(coordinates))
    if len(names) == 1:
        return (np.stack(coordinates),)
    if names[1] == "on_boundary":  # as in the first FEniCS; a condition is asked on the boundary only
        return np.stack(coordinates), True
    if _is_point_and_time(names):
        return np.stack(coordinates), time
    if not dim <= len(names) <= dim + 1:
        axes = ", ".join(AXES[:dim])
        raise InputError(
            f"a function of the position takes ({axes}), ({axes}, t), (x) or (x, t), not ({', '.join(names)})"
        )
    return (*coordinates, time)[: len(names)]


def _is_point_and_time(names: list[str]) -> bool:
    # (s, t) is a usual name for two coordinates.
    return len(names) == 2 and names[1] in _TIMES and names[0] != "s"


def _parameter_names(function: Callable[..., Any], dim: int) -> list[str]:
    """The names of the arguments that the function requires, or of the axes if it does not say."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return list(AXES[:dim])
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return [p.name for p in positional if p.default is p.empty] or list(AXES[:dim])


def call_vectorised(function: Callable[..., Any], *arguments: Any) -> Any:
    """A user's function of arrays. One that was written for single numbers or for UFL gets a message that says so."""
    try:
        return function(*arguments)
    except (TypeError, ValueError, IndexError) as error:
        for sign, advice in _MISTAKES.items():
            if sign in str(error):
                raise InputError(f"a Python function is called with whole arrays; {advice}") from error
        error.add_note(f"vemtrim called it with arguments of the shapes {[np.shape(some) for some in arguments]}")
        raise


def _stack(value: Any, count: int) -> Floats:
    if isinstance(value, list | tuple):
        return np.stack([_stack(component, count) for component in value])
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise InputError(f"a function of (x, y) must return numbers, not {type(value).__name__} of {array.dtype}")
    if array.ndim and array.shape[-1] != count:
        raise InputError(f"a function of {count} points returned shape {array.shape}; return a vector as (fx, fy)")
    if array.dtype.kind in "iuf":
        array = array.astype(float, copy=False)
    return np.broadcast_to(array, (*array.shape[:-1], count))
