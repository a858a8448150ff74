"""A scratch folder that mirrors the user's files, so that gmsh reads and writes copies only."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath

from vemtrim.exceptions import InputError, option
from vemtrim.io.geometry import geo_script
from vemtrim.io.geometry.cad import exchange_files
from vemtrim.io.text import read_bytes, read_text

# gmsh knows these by their extension. Whatever it does not know, it runs as a script.
_DATA = {".xao", ".stl", ".vtk", ".unv", ".med", ".mesh", ".bdf", ".ply", ".png", ".jpg", ".jpeg", ".ppm"}
# Asked to merge one of these, gmsh starts another program.
_PROGRAMS = {".py", ".exe", ".gz"}
# Merged, this is a job for the solver GetDP. Included, it is a script like any other.
_SOLVER_INPUT = ".pro"


class Mirror:
    """The map between the paths of the user's files and of their copies: `root`, then the original's path.

    Relative paths thus mean the same in both places. All paths have forward slashes. `geo_script.defused` forms the
    same names inside a script.
    """

    def __init__(self, folder: PurePath) -> None:
        self.root = f"{folder.as_posix()}/copies"

    def copy_of(self, original: PurePath) -> str:
        # The colon of a Windows drive cannot stand inside a path.
        return self.root + original.as_posix().replace(":/", "_/")

    def in_users_terms(self, text: str) -> str:
        """The text with the names of the originals in place of those of the copies."""
        pattern = rf"{re.escape(self.root)}(?:(?P<drive>[A-Za-z])_(?=/))?"
        return re.sub(pattern, lambda match: f"{match['drive']}:" if match["drive"] else "", text)


class Scratch:
    """Copies files into a folder, with scripts made harmless and given the `parameters` as their constants.

    A file of options (b.geo.opt), which gmsh would run after b.geo, is not copied.
    """

    def __init__(self, folder: Path, trust: bool, parameters: Mapping[str, float]) -> None:
        self.mirror = Mirror(folder.resolve())
        self.constants = set[str]()  # of all the scripts so far
        self._trust, self._parameters = trust, parameters
        self._added, self._verbatim = set[Path](), set[Path]()

    @property
    def originals(self) -> set[Path]:
        """The files that have been copied."""
        return self._added | self._verbatim

    def add(self, path: Path) -> Path:
        """Copy a file, and the files that it names. Returns the copy."""
        copy, suffix = self._copy_of(path), path.suffix.lower()
        if not self._added:
            # gmsh knows only some spellings of each extension.
            copy = copy.with_suffix(suffix)
        self._added.add(normalized(path))
        copy.parent.mkdir(parents=True, exist_ok=True)
        if suffix in _PROGRAMS:
            self._require_trust(path)
        data = read_bytes(path)
        if suffix in exchange_files.EXTENSIONS:
            copy.write_bytes(exchange_files.plain_contents(path))
        elif suffix in _DATA | _PROGRAMS or data.startswith((b"$MeshFormat", b"$PostFormat")):
            copy.write_bytes(data)
        else:
            self._add_script(path, copy)
        return copy

    def supply(self, missed: Iterable[str]) -> bool:
        """Copy the originals of the files that gmsh missed. Returns whether there were any."""
        before = len(self._added)
        for name in missed:
            if name.startswith(self.mirror.root):
                self._add_if_there(Path(self.mirror.in_users_terms(name)))
        return len(self._added) > before

    def _add_script(self, path: Path, copy: Path) -> None:
        script = read_text(path, remarks=geo_script.COMMENT)
        if not self._trust:
            geo_script.refuse_shell_commands(script, path)
        self.constants |= geo_script.constant_names(script)
        with_values = geo_script.with_constants(script, self._parameters)
        copy.write_bytes(geo_script.defused(with_values, self.mirror.root, self._trust).encode())
        for name in geo_script.files_merged(script):
            if name.lower().endswith(_SOLVER_INPUT):
                self._require_trust(Path(name))
        for name in geo_script.files_read(script):
            self._add_if_there(path.parent / name)
        # A trusted command finds the files that it names, such as the program that it runs.
        for word in re.findall(r"[\w./-]+", " ".join(geo_script.shell_commands(script))):
            if not word.startswith("/"):
                self._copy_verbatim(path.parent / word)

    def _add_if_there(self, path: Path) -> None:
        if _is_file(path) and normalized(path) not in self._added:
            self.add(path)

    def _copy_verbatim(self, path: Path) -> None:
        if _is_file(path) and not (copy := self._copy_of(path)).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(read_bytes(path))
            copy.chmod(path.stat().st_mode | 0o600)
            self._verbatim.add(normalized(path))

    def _copy_of(self, path: Path) -> Path:
        return Path(self.mirror.copy_of(normalized(path)))

    def _require_trust(self, path: Path) -> None:
        if not self._trust:
            trust = option("trust", True)
            raise InputError(f"merging {path.name} would run a program; if you trust the file, pass {trust}")


def normalized(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _is_file(path: Path) -> bool:
    # Unlike Path.is_file, this takes a name that is too long for a plain no.
    return os.path.isfile(path)  # noqa: PTH113
