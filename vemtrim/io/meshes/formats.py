"""Which reader takes which file."""

import os
from pathlib import Path

from vemtrim.exceptions import InputError
from vemtrim.io.meshes import abaqus, faces, meshio_objects, msh, vtk_files, vtu
from vemtrim.io.meshes.isolation import read_isolated
from vemtrim.io.meshes.raw import Elements, RawMesh

_READERS = {
    ".inp": abaqus.read,
    ".msh": msh.read,
    ".obj": faces.read_obj,
    ".off": faces.read_off,
}
_SUFFIXES = (*vtk_files.READERS, *_READERS)


def read_any(path: Path) -> RawMesh:
    """The file's contents. An `InputError` says what is wrong with "it"."""
    if not path.is_file():
        raise InputError("it is a folder" if path.is_dir() else "there is no such file")
    if not path.stat().st_size:
        raise InputError("it is empty")
    try:
        return _read_elements(path).planar()
    except (InputError, OSError):
        raise
    except MemoryError as error:
        raise InputError("it announces more data than fits in memory") from error
    except Exception as error:  # parsers meet a damaged file with exceptions of every kind
        detail = f" ({str(error)[:120]})" if str(error) else ""
        raise InputError(f"it is damaged, or not a {path.suffix} mesh{detail}") from error


def is_mesh_file(path: str | os.PathLike[str]) -> bool:
    """Whether the file's name is that of a format that can be read."""
    return Path(path).suffix.lower() in _SUFFIXES or bool(meshio_objects.formats_of(Path(path)))


def _read_elements(path: Path) -> Elements:
    if vtu.is_plain(path):
        return vtu.read(path)
    if not is_mesh_file(path):
        raise InputError(f"its name is not that of a mesh file ({', '.join(_SUFFIXES)} or another format of meshio)")
    if (suffix := path.suffix.lower()) in _READERS:
        return _READERS[suffix](path)
    return read_isolated(vtk_files.read if suffix in vtk_files.READERS else meshio_objects.read, path)
