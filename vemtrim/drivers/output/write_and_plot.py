"""Solutions → files and pictures."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
from ufl.classes import Expr

from vemtrim.drivers.output.datasets import DatasetBuilder, Fields
from vemtrim.estimators.cell_errors import Estimate
from vemtrim.estimators.estimate import estimate, has_estimate
from vemtrim.exceptions import InputError
from vemtrim.expressions import Constant, Data
from vemtrim.geometry import Domain
from vemtrim.mesh import Mesh
from vemtrim.mesh.dataset import Dataset
from vemtrim.postprocess.error_norms import Errors, errors
from vemtrim.spaces.function import Function
from vemtrim.support.migration_hints import advising, spelled


def write(
    path: str | PathLike[str],
    mesh_or_function: Mesh | Function | Iterable[Function],
    exact: Data | None = None,
    *,
    fields: Fields | None = None,
    compress: bool | None = None,
) -> None:
    """Write a mesh, or a solution with its gradient, flux and estimated error, to a VTU file.

    With `exact`, the exact solution and the errors are written too. `fields` adds functions, UFL expressions,
    formulas, or arrays with a row per point or cell.
    A .pvd file takes the solutions that `evolve` yields, one by one; a loop of your own writes to a `Series`.
    """
    from vemtrim.io.meshes import write_dataset

    if not isinstance(path, str | PathLike):
        raise InputError("the path comes first, as in write('u.vtu', uh)")
    if Path(path).suffix.lower() != ".pvd":
        write_dataset(path, to_dataset(mesh_or_function, exact, fields), compress=compress)
    elif isinstance(mesh_or_function, Mesh | Function) or not isinstance(mesh_or_function, Iterable) or fields:
        raise InputError(
            f"the series {path} takes the solutions that evolve yields, and no further fields; in a loop of your own, "
            "use Series(path).write(uh, t)"
        )
    else:
        with Series(path) as series:
            for uh in mesh_or_function:
                series.write(uh, exact=exact, compress=compress)


@advising
class Series:
    """A .pvd file to which a time loop appends its steps. It can be opened while the loop runs, or after it has failed.

    The first step replaces an earlier series at this path, unless `resume` is set. Close it, or use it in a `with`
    block, to let another write there.
    """

    @spelled("Series('name.pvd')")
    def __init__(self, path: str | PathLike[str], *, resume: bool = False) -> None:
        from vemtrim.io import meshes

        self._steps = meshes.Series(path, resume)

    @property
    def times(self) -> list[float]:
        return self._steps.times

    @spelled("series.write(uh, t, fields={'name': another})")
    def write(
        self,
        uh: Function | Mesh,
        time: float | Constant | None = None,
        *,
        exact: Data | None = None,
        fields: Fields | None = None,
        compress: bool | None = None,
    ) -> None:
        """Append what `vemtrim.write` would write, at a `time` after the last. By default that is `uh.time`."""
        if isinstance(uh, Real) or not isinstance(time, Real | Constant | np.ndarray | None):
            raise InputError("write series.write(uh, t), and further functions as fields={'name': another}")
        if time is None:
            time = getattr(uh, "time", 0.0)
            if self.times and time == self.times[-1]:
                raise InputError(f"the series has a step at t = {time:g} already; write series.write(uh, t)")
        self._steps.append(replace(to_dataset(uh, exact, fields), time=float(time)), compress)

    def __lshift__(self, step: object) -> NoReturn:
        raise InputError("write series.write(uh, t)")

    def close(self) -> None:
        self._steps.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def plot(
    what: Domain | Mesh | Function | str | PathLike[str],
    field: str | None = None,
    *,
    exact: Data | None = None,
    domain: Domain | None = None,
    **options: Any,
) -> Any:
    """Draw a domain, a mesh, a solution, a file or a series; `field` picks any array that `write` would write.

    `domain` draws the true boundary on top. docs/pictures.md lists the `options`: screenshot, zoom, warp, …
    """
    from vemtrim.io.meshes import read_dataset
    from vemtrim.plotting import animate, plot_dataset, plot_domain, true_boundary

    if isinstance(what, Domain):
        if not (field is None and exact is None and domain is None):
            raise InputError("a domain is drawn with its names only; trim it, or solve on it, to draw a field")
        return plot_domain(what, **options)
    if isinstance(what, str | PathLike) and Path(what).suffix.lower() == ".pvd":
        if domain is not None:
            raise InputError("the true boundary is drawn on a single state, not on a series")
        return animate(what, options.pop("screenshot", None), field, **options)
    dataset = read_dataset(what) if isinstance(what, str | PathLike) else to_dataset(what, exact)
    if field is None and isinstance(what, Function) and what.name in dataset.cell_data:
        field = what.name
    outline = None if domain is None else true_boundary(domain, dataset.mesh)
    return plot_dataset(dataset, field, outline=outline, **options)


def to_dataset(what: object, exact: Data | None = None, fields: Fields | None = None) -> Dataset:
    """The arrays that `write` writes and `plot` chooses from."""
    if not (isinstance(what, Function) or (isinstance(what, Mesh) and exact is None)):
        hint = "; project an expression, or give it to write in fields={'name': …}" * isinstance(
            what, Expr | tuple | list
        )
        raise InputError(f"expected a Function, or a Mesh without an exact solution, not {what!r:.80}{hint}")
    if not isinstance(fields, Mapping | None):
        raise InputError(f"fields is a dict from names to functions, expressions or arrays, not {fields!r:.80}")
    builder = DatasetBuilder.holding(what if isinstance(what, Mesh) else what.mesh, what, *(fields or {}).values())
    if isinstance(what, Function):
        estimated = estimate(what) if has_estimate(what) else None
        builder.add_solution(what, estimated, exact, None if exact is None else errors(what, exact))
    for name, data in (fields or {}).items():
        builder.add(name, data)
    return builder.dataset()


def solution_dataset(uh: Function, estimated: Estimate, exact: Data | None, measured: Errors | None) -> Dataset:
    """The arrays of a solution file, from an estimate and errors that are known already."""
    builder = DatasetBuilder.holding(uh.mesh, uh)
    builder.add_solution(uh, estimated, exact, measured)
    return builder.dataset()
