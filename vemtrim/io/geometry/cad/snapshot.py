"""A CAD file as it was when it was read, so that gmsh can open it again after it has been changed or deleted."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from vemtrim.exceptions import collected_warnings
from vemtrim.io.geometry.cad.gmsh_process import Gmsh, opened
from vemtrim.io.geometry.cad.scratch import Mirror, normalized
from vemtrim.io.text import read_bytes


@dataclass(frozen=True)
class Snapshot:
    path: Path
    contents: Mapping[Path, tuple[bytes, int]]  # of the file and of those that it reads, with their modes
    trust: bool
    timeout: float
    parameters: Mapping[str, float]

    @classmethod
    def of(
        cls, path: Path, files: Iterable[Path], trust: bool, timeout: float, parameters: Mapping[str, float]
    ) -> "Snapshot":
        contents = {file: (read_bytes(file), file.stat().st_mode) for file in files}
        return cls(normalized(path), contents, trust, timeout, parameters)

    @contextmanager
    def opened(self) -> Iterator[Gmsh]:
        """Start gmsh on it. What there is to warn of has been said at the first reading."""
        with TemporaryDirectory(prefix="vemtrim-", ignore_cleanup_errors=True) as folder, collected_warnings():
            mirror = Mirror(Path(folder).resolve())
            for file, (data, mode) in self.contents.items():
                copy = Path(mirror.copy_of(file))
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(data)
                copy.chmod(mode | 0o600)
            with opened(Path(mirror.copy_of(self.path)), self.trust, self.timeout, self.parameters) as (gmsh, _):
                yield gmsh
