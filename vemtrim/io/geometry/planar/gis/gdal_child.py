"""The program that runs GDAL in a process of its own: `python gdal_child.py FILE [LAYER…]`.

GDAL's complaints arrive as Python's warnings, which can be caught only for a whole process. The result is a pickle of
plain data on standard output: the names of all layers, those that were read, and the complaints; or an error's text.
"""

import pickle
import sys
import warnings
from typing import Any


def _read(file: str, chosen: list[str]) -> tuple[list[str], dict[str, Any]]:
    import pyogrio.raw

    present = [name for name, geometry_type in pyogrio.list_layers(file) if geometry_type]
    layers = {}
    for layer in (name for name in chosen or present if name in present):
        about, _, geometries, columns = pyogrio.raw.read(file, layer=layer, force_2d=True)
        fields = {field.lower(): pair for field, *pair in zip(about["fields"], columns, about["dtypes"])}
        names = _as_stored(*fields["name"]) if "name" in fields else [None] * len(geometries)
        layers[layer] = about["crs"], geometries.tolist(), names
    return present, layers


def _as_stored(column: Any, dtype: str) -> list[Any]:
    """The values, with None for NULL. pyogrio makes floats of whole numbers if one is NULL, and NaN of that."""
    restore = int if dtype.startswith("int") else bool if dtype == "bool" else lambda value: value
    return [None if value is None or value != value else restore(value) for value in column]


if __name__ == "__main__":
    with warnings.catch_warnings(record=True, action="always") as complaints:
        try:
            result: Any = (
                *_read(sys.argv[1], sys.argv[2:]),
                [str(complaint.message) for complaint in complaints if complaint.category is RuntimeWarning],
            )
        except (RuntimeError, ValueError, OSError, ImportError) as error:  # pyogrio's own errors are RuntimeErrors
            result = str(error)
    pickle.dump(result, sys.stdout.buffer)
