"""The input files of a sweep as they were at its start, so that all rows solve one problem.

A case reads the user's own files for as long as they are unchanged, and after that a copy of what they held. The
contents travel with the template, as the ranks of a cluster may share no temporary folder.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from vemtrim.cases.input.case import Case
from vemtrim.cases.input.files import input_files, parts_of, with_inputs_moved
from vemtrim.cases.input.parameters import CaseTemplate
from vemtrim.exceptions import InputError, Notice, VemtrimError, collected_warnings


@dataclass(frozen=True)
class Snapshot:
    inputs: tuple[Path, ...]
    contents: Mapping[Path, bytes]  # of the inputs and of all their parts, by absolute path

    @classmethod
    def of(cls, inputs: Iterable[Path | None]) -> Self:
        files, contents = tuple(filter(None, inputs)), {}
        for part in (part for file in files for part in parts_of(file)):
            with suppress(OSError):  # What is wrong with a file is for its reader to say.
                if part.is_file():
                    contents[_absolute(part)] = part.read_bytes()
        return cls(files, contents)

    def changed(self) -> list[Path]:
        """The files that differ by now, have gone, or have joined an input."""
        now = self.of(self.inputs).contents
        return [file for file in {**self.contents, **now} if self.contents.get(file) != now.get(file)]


class SavedMeanwhileError(InputError):
    """An input was saved while a case ran. `template` gives the same case from copies."""

    def __init__(self, template: CaseTemplate) -> None:
        super().__init__("an input was saved while the case ran")
        self.template = template


@dataclass(frozen=True, kw_only=True)
class PinnedTemplate(CaseTemplate):
    """A template whose files are those of the `snapshot`, whatever becomes of them."""

    snapshot: Snapshot
    uses_copies: bool = False

    @contextmanager
    def opened(self, varied: Mapping[str, float] | None = None, check: bool = True) -> Iterator[Case]:
        stamps = _stamps(self.snapshot.contents)
        if self.uses_copies or self.snapshot.changed():
            with self._opened_from_copies(varied, check) as case:
                yield case
            return
        try:
            with super().opened(varied, check) as case:
                yield case
        except Exception:
            self._require_unsaved(stamps)
            raise
        self._require_unsaved(stamps)

    def _require_unsaved(self, stamps: list[object]) -> None:
        # The times tell of a change that was undone, and the contents of one within a tick of the file system's clock.
        if stamps != _stamps(self.snapshot.contents) or self.snapshot.changed():
            raise SavedMeanwhileError(replace(self, uses_copies=True))

    @contextmanager
    def _opened_from_copies(self, varied: Mapping[str, float] | None, check: bool) -> Iterator[Case]:
        with TemporaryDirectory(prefix="vemtrim-") as folder:
            root = Path(folder).resolve()

            def copy_of(file: Path) -> Path:
                file = _absolute(file)
                return file if file.is_relative_to(root) else root.joinpath(file.drive.strip(":\\"), *file.parts[1:])

            for file, content in self.snapshot.contents.items():
                copy_of(file).parent.mkdir(parents=True, exist_ok=True)
                copy_of(file).write_bytes(content)
            try:
                template = CaseTemplate(self.given, self.file and copy_of(self.file))
                with collected_warnings() as notices, template.opened(varied, check) as case:
                    case = with_inputs_moved(case, copy_of)
                    yield case
                    parts = [_absolute(part) for file in input_files(case) for part in parts_of(file)]
            except VemtrimError as error:
                raise VemtrimError(str(error).replace(str(root), "")) from error
            for notice in notices:
                Notice(notice.code, notice.replace(str(root), "")).issue()
            # What an input includes by an absolute path is still read from there.
            if lost := [file for file in self.snapshot.changed() if file in parts]:
                raise InputError(f"{lost[0]} was changed while the sweep ran")


def _absolute(file: Path) -> Path:
    # Links are not followed: what a file includes is found from its name.
    return Path(os.path.abspath(file))  # noqa: PTH100


def _stamps(files: Iterable[Path]) -> list[object]:
    stamps: list[object] = []
    for file in files:
        with suppress(OSError):
            status = file.stat()
            stamps.append((status.st_ino, status.st_mtime_ns, status.st_ctime_ns))
    return stamps
