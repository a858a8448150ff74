"""A scratch folder that mirrors the user's files, so that gmsh reads and writes copies only."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from vemtrim.exceptions import InputError
from vemtrim.io.geometry import cad_files, geo_script
from vemtrim.io.text import read_bytes, read_text

# gmsh knows these by their extension. Whatever it does not know, it runs as a script.
_DATA = {".xao", ".stl", ".vtk", ".unv", ".med", ".mesh", ".bdf", ".ply", ".png", ".jpg", ".jpeg", ".ppm"}
# Asked to merge one of these, gmsh starts another program.
_PROGRAMS = {".py", ".exe", ".gz", ".pro"}


class Scratch:
    """The copy of /a/b.geo is `root`/a/b.geo, so relative paths mean the same in both places.

    A file of options (b.geo.opt), which gmsh would run after b.geo, is not copied.
    """

    def __init__(self, root: Path, trust: bool) -> None:
        self._root, self._trust = root.resolve(), trust
        self._added: set[Path] = set()
        self._anchor = ""

    def add(self, path: Path) -> Path:
        """Copy a file, made harmless, and the files that it names. Returns the copy."""
        original = Path(os.path.normpath(path.absolute()))
        self._anchor = original.anchor
        copy = self._root / original.relative_to(original.anchor)
        suffix = path.suffix.lower()
        if not self._added:
            # gmsh knows only some spellings of each extension.
            copy = copy.with_suffix(suffix)
        self._added.add(original)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if suffix in _PROGRAMS and not self._trust:
            raise InputError(f"merging {path.name} would run a program; {geo_script.TRUST_HINT}")
        data = read_bytes(path)
        if suffix in cad_files.EXTENSIONS:
            copy.write_bytes(cad_files.plain_contents(path))
        elif suffix in _DATA | _PROGRAMS or data.startswith((b"$MeshFormat", b"$PostFormat")):
            copy.write_bytes(data)
        else:
            self._add_script(path, copy)
        return copy

    def supply(self, missed: Iterable[Path]) -> bool:
        """Copy the originals of the files that gmsh missed. Returns whether there were any."""
        before = len(self._added)
        for copy in missed:
            if copy.is_relative_to(self._root):
                self._add_if_there(self._anchor / copy.relative_to(self._root))
        return len(self._added) > before

    def in_users_terms(self, message: str) -> str:
        """A message of gmsh, with the paths of the originals."""
        return message.replace(self._root.as_posix(), "").replace(str(self._root), "")

    def _add_script(self, path: Path, copy: Path) -> None:
        script = read_text(path, remarks=geo_script.COMMENT)
        if not self._trust:
            geo_script.refuse_shell_commands(script, path)
        copy.write_bytes(geo_script.defused(script, self._root.as_posix(), self._trust).encode())
        for name in geo_script.files_read(script):
            self._add_if_there(path.parent / name)
        # A trusted command finds the files that it names, such as the program that it runs.
        for word in re.findall(r"[\w./-]+", " ".join(geo_script.shell_commands(script))):
            source, target = path.parent / word, Path(os.path.normpath(copy.parent / word))
            if target.is_relative_to(self._root) and os.path.isfile(source) and not target.exists():  # noqa: PTH113
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(read_bytes(source))
                target.chmod(source.stat().st_mode | 0o600)

    def _add_if_there(self, path: Path) -> None:
        # Unlike Path.is_file, this takes a name that is too long for a plain no.
        if os.path.isfile(path) and Path(os.path.normpath(path.absolute())) not in self._added:  # noqa: PTH113
            self.add(path)
