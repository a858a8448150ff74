"""The solid of a file of triangles."""

from dataclasses import replace
from pathlib import Path

from vemtrim.geometry import Solid
from vemtrim.geometry.solid.healing import heal as healed
from vemtrim.geometry.solid.simplified import SimplifiedSolid
from vemtrim.io.geometry.solid import obj, ply, stl, three_mf

_READERS = {".stl": stl.read, ".obj": obj.read, ".ply": ply.read, ".3mf": three_mf.read}


def read(path: Path, heal: float | None = None, scale: float = 1.0) -> Solid:
    """What the file's triangles enclose, with its lengths multiplied by `scale`. Holes up to `heal` are closed."""
    soup, names = _READERS[path.suffix.lower()](path)
    return SimplifiedSolid(healed(replace(soup, points=scale * soup.points), names, heal))
