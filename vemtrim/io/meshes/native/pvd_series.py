"""A time series: a PVD file that lists one VTU file per step."""

import json
import math
import os
import re
import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Self
from xml.etree import ElementTree

from vemtrim.exceptions import InputError
from vemtrim.io.atomic import atomic_output, check_output
from vemtrim.io.locking import sole_writer
from vemtrim.io.meshes.files import read_dataset, reading, write_dataset
from vemtrim.io.meshes.native.vtu import check_name
from vemtrim.mesh.dataset import Dataset

Step = tuple[float, str]  # the time, and the file's path from the PVD file
Problem = Mapping[str, str]
# An attribute of the list, so that the two are replaced together. Other programs pass over it.
_PROBLEM = "vemtrim_problem"
# The start of the names that earlier releases did not record. They count only if the record has them.
COMPANIONS = "what is read with "


class Series:
    """The steps in `name.pvd`, whose files lie in the folder `name_steps` beside it.

    With `resume`, an earlier series at this path is continued; otherwise the first `append` replaces it. `problem` is
    a record of what the steps solve, by name. A series that holds another record is not resumed.

    A series has one writer at a time: from here until `close`, the end of a `with` block, or the end of this object.
    """

    def __init__(self, path: str | os.PathLike[str], resume: bool = False, *, problem: Problem | None = None) -> None:
        check_name(Path(path).name)
        check_output(path, [".pvd"])
        self.path, self._problem = Path(path).absolute(), problem
        self._steps: list[Step] = []
        folder = _folder_of(self.path)
        if folder.is_dir():
            check_output(folder / "step.vtu")
        elif folder.exists():
            raise InputError(f"cannot write {path}: its steps belong in {folder}, which is not a folder")
        with ExitStack() as lock:
            lock.enter_context(sole_writer(Path(path)))
            if resume and self.path.exists():
                self._steps, recorded = _read_list(self.path)
                if problem is None:
                    self._problem = recorded
                elif recorded is not None:
                    _check_same_problem(Path(path), recorded, problem)
            self._unlock: weakref.finalize | None = weakref.finalize(self, lock.pop_all().close)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Series":
        """An existing series, for reading only. It may be one that a run is still writing."""
        series = cls.__new__(cls)
        series.path, series._unlock = Path(path).absolute(), None
        series._steps, series._problem = _read_list(Path(path))
        return series

    def close(self) -> None:
        """Let others write the series. Its steps can still be read."""
        if self._unlock is not None:
            self._unlock()
            self._unlock = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def times(self) -> list[float]:
        return [time for time, _ in self._steps]

    def __len__(self) -> int:
        return len(self._steps)

    def __getitem__(self, index: int) -> Dataset:
        time, file = self._steps[index]
        return replace(read_dataset(self.path.parent / file), time=time)

    def __iter__(self) -> Iterator[Dataset]:
        return map(self.__getitem__, range(len(self)))

    def append(self, dataset: Dataset, compress: bool | None = None) -> None:
        """Add a step at `dataset.time`. Whenever this is interrupted, the PVD file lists whole steps only."""
        if self._unlock is None:
            raise InputError(f"{self.path} is closed, or was opened for reading only")
        if dataset.time is None or not math.isfinite(dataset.time):
            raise InputError(f"a step of a series needs a finite time, not {dataset.time}")
        if self._steps and dataset.time <= self._steps[-1][0]:
            raise InputError(f"the step at t = {dataset.time:g} is not after the last, at t = {self._steps[-1][0]:g}")
        folder = _folder_of(self.path)
        obsolete = [] if self._steps else own_files(self.path)
        with suppress(OSError):  # writing the step says what is wrong
            folder.mkdir(exist_ok=True)
        # No file is ever overwritten: it may belong to the earlier series, which is valid until the list is replaced.
        names = (f"{len(self):06}{f'_{attempt}' if attempt else ''}.vtu" for attempt in count())
        file = next(folder / name for name in names if not (folder / name).exists())
        steps = [*self._steps, (float(dataset.time), f"{folder.name}/{file.name}")]
        try:
            write_dataset(file, dataset, compress=compress)
            _write_list(self.path, steps, self._problem)
            self._steps = steps
        finally:
            # An interruption may come just before or just after the list is replaced; only the list itself can tell.
            for leftover in obsolete if self._steps is steps or file in own_files(self.path) else [file]:
                leftover.unlink(missing_ok=True)


def listed_files(path: Path) -> list[Path]:
    """The files of the steps that a PVD file lists; none if it is missing or damaged."""
    try:
        steps, _ = _read_list(path, complete=False)
    except InputError:
        return []
    return [path.parent / file for _, file in steps]


def own_files(path: Path) -> list[Path]:
    """The listed files that a series at this path may have written, and that a new series therefore removes."""
    files = (file for file in listed_files(path) if file.parent == _folder_of(path))
    return [file for file in files if re.fullmatch(r"\d{6,}(_\d+)?\.vtu", file.name)]


def _folder_of(path: Path) -> Path:
    return path.with_name(f"{path.stem}_steps")


def _check_same_problem(path: Path, recorded: Problem, problem: Problem) -> None:
    changes = [
        f"{name} was {recorded.get(name, 'left out')} and is now {problem.get(name, 'left out')}"
        for name in sorted({*recorded, *problem})
        if recorded.get(name) != problem.get(name) and (name in recorded or not name.startswith(COMPANIONS))
    ]
    if changes:
        raise InputError(
            f"cannot resume {path}, which holds another problem: {'; '.join(changes)}. "
            "Go back to that problem, or write a new series under another name"
        )


def _read_list(path: Path, complete: bool = True) -> tuple[list[Step], Problem | None]:
    with reading(path):
        try:
            root = ElementTree.parse(path).getroot()
            steps = [(float(tag.get("timestep", 0)), tag.attrib["file"]) for tag in root.iterfind("Collection/DataSet")]
            record = root.find(f"Collection[@{_PROBLEM}]")
            problem = None if record is None else dict(json.loads(record.attrib[_PROBLEM]))
        except (ElementTree.ParseError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"it is damaged, or not a PVD series ({error})") from error
        if root.get("type") != "Collection":
            raise InputError("it is not a PVD series")
        if len({time for time, _ in steps}) < len(steps):
            raise InputError("it has several parts for one time, which cannot be joined")
        if complete and (missing := [file for _, file in steps if not (path.parent / file).is_file()]):
            raise InputError(f"its step {missing[0]} is missing")
    return sorted(steps), problem


def _write_list(path: Path, steps: list[Step], problem: Problem | None) -> None:
    root = ElementTree.Element("VTKFile", type="Collection", version="1.0", byte_order="LittleEndian")
    collection = ElementTree.SubElement(root, "Collection")
    if problem is not None:
        collection.set(_PROBLEM, json.dumps(dict(problem)))
    for time, file in steps:
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), file=file)
    ElementTree.indent(root)
    with atomic_output(path) as temporary:
        temporary.write_bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True) + b"\n")
