"""The record of a problem that a series keeps, so that no other problem resumes it."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from vemtrim.cases.input.case import FIELDS, OPTIONS, Case
from vemtrim.cases.input.files import companions_of, inputs_by_role, named_parts, value_with_paths
from vemtrim.cases.options.option import Group
from vemtrim.cases.physics.dispatch import default_degree
from vemtrim.io.meshes.files import reading
from vemtrim.io.meshes.native.pvd_series import COMPANIONS

# Every other option counts, and so does one that is added later. These say what is done with the solution, or how
# each step is taken, which may change along a series.
_FREE_KEYS = {"output", "resume", "strict", "ignore-warning", "trust", "solver", "rtol", "dt", "scheme"}
_FREE_GROUPS = {Group.REPORT, Group.ADAPT}
_SETTLED_BY_A_MESH = {Group.GEOMETRY, Group.GRID, Group.MOTION}


def fingerprint(case: Case, mesh_file: Path | None = None) -> dict[str, str]:
    """The options that decide the solution, as text by their names. Files count by their contents, not their names.

    An option at its default is left out, so that a new option leaves the records of earlier series true.
    """
    record: dict[str, str] = {}
    # These two may be given as the defaults that None stands for.
    case = replace(case, degree=None if case.degree == default_degree(case) else case.degree)
    case = replace(case, origin=None if case.origin == (0, 0) else case.origin)
    free_groups = _FREE_GROUPS
    if mesh_file is not None:
        record["the mesh"] = _canonical(mesh_file)
        case, free_groups = replace(case, geometry=None), _FREE_GROUPS | _SETTLED_BY_A_MESH
    for key, name in FIELDS.items():
        if key in _FREE_KEYS or (OPTIONS[key].group in free_groups and key != "set"):
            continue
        value = value_with_paths(case, name)
        if key == "time":
            record["the start time"] = _canonical(value[0])
        elif (text := _canonical(value)) != _canonical(getattr(Case, name)):
            record[f"--{key}" if OPTIONS[key].group else f"the {key}"] = text
    return record | companion_checksums(inputs_by_role(case) if mesh_file is None else {"the mesh": mesh_file})


def companion_checksums(files: Mapping[str, Path]) -> dict[str, str]:
    """The entries of a record for what is read with the `files`, which are by their roles.

    They stand apart because the records of earlier releases lack them, and must stay true.
    """
    found = {role: companions_of(file) for role, file in files.items()}
    return {COMPANIONS + role: f"of checksum {_digest(parts)}" for role, parts in found.items() if parts is not None}


def _canonical(value: Any) -> str:
    """The same text for a value, whether it came from the command line or from a case file."""
    if isinstance(value, tuple):
        return f"({', '.join(map(_canonical, value))})"
    if isinstance(value, Path):
        return f"a file with the checksum {checksum(value)}"
    with suppress(TypeError, ValueError):
        value = value if isinstance(value, bool) else repr(float(value)).removesuffix(".0")
    return "".join(str(value).split())


def checksum(file: Path) -> str:
    """A short SHA-256 digest of the file and all that it includes."""
    return _digest(named_parts(file))


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for part in files:
        with reading(part), part.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()[:12]
