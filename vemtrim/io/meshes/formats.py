"""Which reader takes which file."""

import os
from pathlib import Path

from vemtrim.exceptions import InputError
from vemtrim.io.meshes import abaqus, faces, meshio_objects, msh, vtk_objects, vtu
from vemtrim.io.meshes.raw import Elements, RawMesh

_READERS = {
    ".inp": abaqus.read,
    ".msh": msh.read,
    ".obj": faces.read_obj,
    ".off": faces.read_off,
    **dict.fromkeys(vtk_objects.READERS, vtk_objects.read),
}


def read_raw(path: str | os.PathLike[str]) -> RawMesh:
    """The cells, named lines and named regions of a mesh file in any format, with nothing mended.

    A file that is missing, damaged, not planar or without cells is an `InputError`.
    """
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError("it is a folder" if file.is_dir() else "there is no such file")
        if not file.stat().st_size:
            raise InputError("it is empty")
        return _read_elements(file).planar()
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except MemoryError as error:
        raise InputError(f"cannot read {path}: it announces more data than fits in memory") from error
    except Exception as error:  # parsers meet a damaged file with exceptions of every kind
        detail = f" ({str(error)[:120]})" if str(error) else ""
        raise InputError(f"cannot read {path}: it is damaged, or not a {file.suffix} mesh{detail}") from error


def is_mesh_file(path: str | os.PathLike[str]) -> bool:
    """Whether the file's name is that of a format which `read_raw` knows."""
    return Path(path).suffix.lower() in _READERS or bool(meshio_objects.formats_of(Path(path)))


def _read_elements(path: Path) -> Elements:
    if vtu.is_plain(path):
        return vtu.read(path)
    if not is_mesh_file(path):
        raise InputError(f"its name is not that of a mesh file ({', '.join(_READERS)} or another format of meshio)")
    return _READERS.get(path.suffix.lower(), meshio_objects.read)(path)
