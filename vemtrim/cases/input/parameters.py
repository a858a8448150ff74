"""A case as it was written, which becomes a `Case` once its parameters have values."""

import keyword
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from vemtrim.cases.input.case import OPTIONS, Case, make_case
from vemtrim.cases.input.case_file import names_file, raw_values, read_case_file
from vemtrim.cases.input.mesh_file import holds_solid_mesh
from vemtrim.cases.input.solid_limits import check_solid_limits
from vemtrim.cases.options.values import ELASTIC_FIELDS, FREE, dimension, number, path, text
from vemtrim.exceptions import InputError, unknown_name, warn
from vemtrim.expressions.parser import RESERVED_NAMES, defining

_SCRIPTS = (".geo", ".geo_unrolled")
_TAKEN = {*RESERVED_NAMES, "u", *ELASTIC_FIELDS[2], FREE, *keyword.kwlist}
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


@dataclass(frozen=True)
class CaseTemplate:
    """The unread text of a case. A sweep sends it to its workers, which open it with their own values."""

    given: Mapping[str, Any]  # by key: the command line's text
    file: Path | None = None  # a case file

    @contextmanager
    def opened(self, varied: Mapping[str, float] | None = None, check: bool = True) -> Iterator[Case]:
        """The case, whose formulas know the parameters inside the block. `varied` ones go before those that are set.

        `check` refuses a parameter that nothing uses, for which it may have to run a .geo file.
        """
        values = self._values(varied or {})
        with defining(_for_formulas(values)) as used:
            dim = self._dimension()
            given = {key: _read(key, value, dim) for key, value in self.given.items() if key != "set"}
            given |= {"set": tuple(values.items()), "dim": dim}
            case = make_case(read_case_file(self.file, dim) if self.file else {}, given)
            check_solid_limits(case)
            if check:
                formulas = [value for _, value in self._settings() if isinstance(value, str)]
                _check_names(
                    case, used | {word for some in (*formulas, *_formulas(case)) for word in _WORD.findall(some)}
                )
            yield case

    def _dimension(self) -> int:
        """That of --dim, or else of a mesh file that stands as the geometry."""
        written = raw_values(self.file)
        if "dim" in self.given:
            return _read("dim", self.given["dim"])
        if "dim" in written:
            with _naming(f"{self.file}: dim"):
                return dimension(written["dim"])
        geometry = self.given.get("geometry")
        if self.file and not self.given.keys() & {"geometry", "levelset"} and isinstance(written.get("geometry"), str):
            with suppress(InputError):
                geometry = self.file.parent / path(written["geometry"])
        is_cut = "section" in {*self.given, *written}
        return 3 if geometry and not is_cut and holds_solid_mesh(geometry) else 2

    def _values(self, varied: Mapping[str, float]) -> dict[str, float]:
        """The value of each parameter. Each may be a formula of those before it."""
        values = dict(varied)
        for name, value in self._settings():
            if name not in varied:
                with defining(_for_formulas(values)), _naming(f"--set {name}"):
                    values[name] = number(value)
        return values

    def _settings(self) -> list[tuple[str, Any]]:
        """The (name, value) pairs of --set: the file's in their order, overridden or followed by the command line's."""
        names = [name for name, _ in self.given.get("set", ())]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"--set: the parameter '{twice[0]}' is given twice")
        return list((_file_settings(self.file) | dict(self.given.get("set", ()))).items())


def script_arguments(case: Case, file: Path) -> dict[str, Any]:
    """The `parameters` argument of `read_geometry`, if the file is a script that may have such constants."""
    return {"parameters": dict(case.set_)} if case.set_ and file.suffix.lower() in _SCRIPTS else {}


def _read(key: str, value: Any, dim: int = 2) -> Any:
    with _naming(f"--{key}"):
        return value if isinstance(value, Path) else OPTIONS[key].read(value, dim)


@contextmanager
def _naming(option: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _file_settings(file: Path | None) -> dict[str, Any]:
    """The file's table `set`. `read_case_file` reports any errors."""
    with suppress(ValueError, TypeError, RecursionError):
        entries: Any = raw_values(file).get("set", {})
        is_single = isinstance(entries, list) and entries and not isinstance(entries[0], list)
        pairs: Any = [entries] if is_single else entries
        return {text(name): value for name, value in dict(pairs).items()}
    return {}


def _for_formulas(values: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if name not in _TAKEN}


def _formulas(case: Case) -> list[str]:
    """The texts that are parsed later and may be formulas: shapes of regions, and places on the boundary."""
    entries = [getattr(case, item.name) for item in fields(case) if "WHERE" in item.metadata["option"].parts]
    places = [entry if isinstance(entry, str) else entry[0] for some in entries for entry in some]
    shapes = [shape for _, shape in case.region if not names_file(shape)]
    return [*shapes, *(where for where in places if set(where) & set("<>=("))]


def _check_names(case: Case, used: set[str]) -> None:
    """Refuse a parameter that is unused or has a reserved name, unless a .geo file has such a constant."""
    if not (doubtful := [name for name, _ in case.set_ if name in _TAKEN or name not in used]):
        return
    from vemtrim.io.geometry.cad import parameter_names

    files = [*filter(None, [case.geometry]), *(Path(shape) for _, shape in case.region if names_file(shape))]
    scripts = [file for file in files if script_arguments(case, file)]
    constants = sorted({name for file in scripts for name in parameter_names(file, case.trust)})
    for name in doubtful:
        if name in constants:
            if name in used:
                warn(
                    "parameter-shadowed",
                    f"the parameter '{name}' sets the .geo file's constant only; in formulas it keeps its own meaning",
                )
        elif name in _TAKEN:
            raise InputError(f"'{name}' has a meaning of its own in formulas; give the parameter another name")
        else:
            hint = f"; to set that option, write --{name} {name}" if name in OPTIONS else ""
            among = f", and it is an {unknown_name('constant', name, constants)}" if scripts else ""
            raise InputError(f"no formula uses the parameter '{name}'{among}{hint}")
