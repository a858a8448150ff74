"""Shapefiles and GeoPackage, which GDAL reads through pyogrio."""

import pickle
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import shapely
from shapely.errors import ShapelyError

from vemtrim.exceptions import InputError, unknown_name, warn
from vemtrim.geometry import Domain
from vemtrim.io.geometry.planar.gis import gdal_child
from vemtrim.io.geometry.planar.gis.features import Feature, draw_features, first_name
from vemtrim.io.geometry.planar.linework.sketch import Sketch
from vemtrim.io.text import check_file

# GDAL goes by a file's contents, and some of its formats point to other files and to servers. Only these two get to it.
_KINDS = {".shp": ("a shapefile", b"\0\0\x27\x0a"), ".gpkg": ("a GeoPackage", b"SQLite format 3\0")}
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal")


def read(path: Path, layers: Sequence[str] | None, **options: Any) -> Domain | Sketch:
    """The union of the polygons. A feature is named by its field `name`, or else by its layer if there are several."""
    kind, signature = _KINDS[path.suffix.lower()]
    if find_spec("pyogrio") is None:
        raise InputError(f"reading {kind} needs pyogrio: pip install 'vemtrim[gis]'")
    try:
        with check_file(path).open("rb") as stream:
            if stream.read(len(signature)) != signature:
                raise InputError(f"this is not {kind}")
        features = list(_features(path, layers or ()))
    except (ShapelyError, OSError) as error:
        raise InputError(f"this is {kind}, but it cannot be read: {error}") from None
    return draw_features(features, path, **options)


def _features(path: Path, layers: Sequence[str]) -> Iterator[Feature]:
    is_shapefile = path.suffix.lower() == ".shp"
    present, found, complaints = _ask_gdal(path.resolve(), () if is_shapefile else layers)
    # A shapefile's one layer is named after the file.
    present = [path.resolve().stem] if is_shapefile else present
    if unknown := [name for name in layers if name not in present]:
        raise unknown_name("layer", unknown[0], present)
    if complaints:
        warn("gdal", f"{path}: GDAL says: {complaints[0]}")
    systems = {}
    for layer, (system, geometries, names) in found.items():
        systems[system] = layer
        if len(known := [name for system, name in systems.items() if system]) > 1:
            raise InputError(f"the layers '{known[0]}' and '{layer}' have different coordinate systems; choose one")
        for geometry, name in zip(shapely.from_wkb(geometries, on_invalid="fix"), names):
            if geometry is not None:
                yield Feature(geometry, first_name(name, layer if len(found) > 1 else None))


def _ask_gdal(path: Path, layers: Sequence[str]) -> tuple[list[str], dict[str, Any], list[str]]:
    with _plainly_named(path) as file:
        # -P keeps the modules beside the program from hiding those of the same name elsewhere.
        command = [sys.executable, "-P", gdal_child.__file__, str(file), *layers]
        child = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    result = f"GDAL crashed (exit status {child.returncode})" if child.returncode else pickle.loads(child.stdout)
    if isinstance(result, str):
        raise OSError(result.replace(str(file), str(path)))
    return result


@contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """The file or, if pyogrio might take its path for an address, a copy of it and of its sidecar files."""
    if re.fullmatch(r"(?!/vsi)[\w ./\\:()~+,-]+", str(path)):
        yield path
        return
    with TemporaryDirectory(prefix="vemtrim-") as folder:
        for file in path.parent.iterdir():
            ending = file.name.removeprefix(path.stem)
            if file.stem == path.stem and (file == path or ending.lower() in _SIDECARS):
                shutil.copyfile(file, Path(folder, f"map{ending}"))
        yield Path(folder, f"map{path.suffix}")
