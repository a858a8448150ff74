"""The values of a `Dataset` as the arrays of a VTK file, in any dimension."""

import re
from collections.abc import Mapping

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.mesh.dataset import Dataset
from vemtrim.support.arrays import Floats

CELL_ARRAYS = ("parent", "kind", "aspect_ratio", "region")
# The field array that marks one MPI rank's part of a solid.
PART_MARK = "vemtrim_part"
_TIME = "TimeValue"  # the name under which VTK looks for it


def active_arrays(dataset: Dataset) -> dict[str, dict[str, str]]:
    """The arrays that a viewer takes first, for colours and for warping."""
    shown = dataset.main_field
    active: dict[str, dict[str, str]] = {"PointData": {}, "CellData": {}}
    section, arrays = (
        ("PointData", dataset.point_data) if shown in dataset.point_data else ("CellData", dataset.cell_data)
    )
    if np.shape(arrays.get(shown, ()))[1:] in ((), (2,), (3,)):
        active[section]["Scalars"] = shown
    if dataset.has_vector(vector := dataset.displacement(shown) or shown):
        active["PointData"]["Vectors"] = vector
    return active


def checked_arrays(
    arrays: Mapping[str, Floats], count: int, where: str, reserved: tuple[str, ...]
) -> dict[str, Floats]:
    """The arrays in types and shapes that VTK takes, after checking their names and that each has `count` rows."""
    converted = {}
    for name, given in arrays.items():
        values = np.asarray(given)
        if name in reserved:
            raise InputError(f"the name '{name}' is taken by an array of the mesh itself; choose another")
        if not isinstance(name, str) or not re.fullmatch("[^\0-\x1f\ud800-\udfff\ufffe\uffff]+", name):
            raise InputError(f"{name!r} cannot name an array: use text without control characters")
        if values.dtype.kind not in "biuf" or values.shape[:1] != (count,) or not values.size:
            raise InputError(
                f"'{name}' must hold real numbers for each of the {count:,} {where}s, "
                f"not {values.dtype} of shape {values.shape}"
            )
        if values.dtype.kind == "b":
            values = values.astype(np.uint8)
        elif values.dtype.kind == "f" and values.itemsize not in (4, 8):
            values = values.astype(float)
        converted[name] = padded_to_3d(values)
    return converted


def state_arrays(dataset: Dataset) -> dict[str, Floats]:
    return {name: _state_array(name, values) for name, values in dataset.state.items()}


def time_array(dataset: Dataset) -> dict[str, Floats]:
    return {} if dataset.time is None else {_TIME: np.array([dataset.time], float)}


def time_of(field_data: Mapping[str, Floats]) -> float | None:
    return next(map(float, field_data.get(_TIME, np.empty(0)).ravel()), None)


def _state_array(name: str, given: Floats) -> Floats:
    values = np.asarray(given)
    if values.dtype.kind not in "biuf":
        raise InputError(f"the state '{name}' must hold real numbers, not {values.dtype}")
    return values.astype(float, copy=False)


def padded_to_3d(values: Floats) -> Floats:
    """Pad vectors with zeros to three components and tensors to nine, as VTK needs them."""
    if values.shape[1:] == (2,):
        padded = np.zeros((len(values), 3), values.dtype)
        padded[:, 0], padded[:, 1] = values.T  # column by column is several times faster than in one go
        return padded
    if values.shape[1:] == (2, 2):
        values = np.pad(values, [(0, 0), (0, 1), (0, 1)])
    return values.reshape(len(values), -1) if values.ndim > 2 else values
