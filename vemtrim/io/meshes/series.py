"""A time series: a PVD file that lists one VTU file per step."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

from vemtrim.exceptions import InputError
from vemtrim.io.atomic import atomic_output, check_output
from vemtrim.io.meshes.files import read_dataset, reading, write_dataset
from vemtrim.mesh import Dataset

Step = tuple[float, str]  # the time, and the file's path from the PVD file


class Series:
    """The steps in `name.pvd`, whose files lie in the folder `name_steps` beside it.

    With `resume`, an earlier series at this path is continued; otherwise the first `append` replaces it.
    """

    def __init__(self, path: str | os.PathLike[str], resume: bool = False) -> None:
        check_output(path, [".pvd"])
        self.path, self._is_writable = Path(path).absolute(), True
        self._steps = _read_steps(self.path) if resume and self.path.exists() else []
        if self._folder.is_dir():
            check_output(self._folder / "step.vtu")
        elif self._folder.exists():
            raise InputError(f"cannot write {path}: its steps belong in {self._folder}, which is not a folder")

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Series":
        """An existing series, for reading only."""
        series = cls.__new__(cls)
        series.path, series._is_writable, series._steps = Path(path).absolute(), False, _read_steps(Path(path))
        return series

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
        if not self._is_writable:
            raise InputError(f"{self.path} was opened for reading only")
        if dataset.time is None or not math.isfinite(dataset.time):
            raise InputError(f"a step of a series needs a finite time, not {dataset.time}")
        if self._steps and dataset.time <= self._steps[-1][0]:
            raise InputError(f"the step at t = {dataset.time:g} is not after the last, at t = {self._steps[-1][0]:g}")
        obsolete = [] if self._steps else self._own_files()
        with suppress(OSError):  # writing the step says what is wrong
            self._folder.mkdir(exist_ok=True)
        # No file is ever overwritten: it may belong to the earlier series, which is valid until the list is replaced.
        names = (f"{len(self):06}{f'_{attempt}' if attempt else ''}.vtu" for attempt in count())
        file = next(self._folder / name for name in names if not (self._folder / name).exists())
        steps = [*self._steps, (float(dataset.time), f"{self._folder.name}/{file.name}")]
        try:
            write_dataset(file, dataset, compress=compress)
            _write_steps(self.path, steps)
            self._steps = steps
        finally:
            # An interruption may come just before or just after the list is replaced; only the list itself can tell.
            for leftover in obsolete if self._steps is steps or file in self._own_files() else [file]:
                leftover.unlink(missing_ok=True)

    @property
    def _folder(self) -> Path:
        return self.path.with_name(f"{self.path.stem}_steps")

    def _own_files(self) -> list[Path]:
        """The files that the PVD file on disk lists, as far as a series at this path may have written them."""
        with suppress(InputError):
            files = (self.path.parent / file for _, file in _read_steps(self.path, complete=False))
            return [f for f in files if f.parent == self._folder and re.fullmatch(r"\d{6,}(_\d+)?\.vtu", f.name)]
        return []


def _read_steps(path: Path, complete: bool = True) -> list[Step]:
    with reading(path):
        try:
            root = ElementTree.parse(path).getroot()
            steps = [(float(tag.get("timestep", 0)), tag.attrib["file"]) for tag in root.iterfind("Collection/DataSet")]
        except (ElementTree.ParseError, KeyError, ValueError) as error:
            raise InputError(f"it is damaged, or not a PVD series ({error})") from error
        if root.get("type") != "Collection":
            raise InputError("it is not a PVD series")
        if len({time for time, _ in steps}) < len(steps):
            raise InputError("it has several parts for one time, which cannot be joined")
        if complete and (missing := [file for _, file in steps if not (path.parent / file).is_file()]):
            raise InputError(f"its step {missing[0]} is missing")
    return sorted(steps)


def _write_steps(path: Path, steps: list[Step]) -> None:
    root = ElementTree.Element("VTKFile", type="Collection", version="1.0", byte_order="LittleEndian")
    collection = ElementTree.SubElement(root, "Collection")
    for time, file in steps:
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), file=file)
    ElementTree.indent(root)
    with atomic_output(path) as temporary:
        temporary.write_bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True) + b"\n")
