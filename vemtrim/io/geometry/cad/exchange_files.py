"""STEP, IGES and BREP files as text: the form in which OpenCASCADE takes them, and their unit of length."""

import codecs
import re
from pathlib import Path

from vemtrim.io.text import read_bytes, read_text

_STEP, _IGES = (".step", ".stp"), (".iges", ".igs")
WITH_UNITS = {*_STEP, *_IGES}
EXTENSIONS = {*WITH_UNITS, ".brep", ".brp"}
_SI_PREFIXES = {"$": 1e3, ".KILO.": 1e6, ".DECI.": 100, ".CENTI.": 10, ".MILLI.": 1, ".MICRO.": 1e-3, ".NANO.": 1e-6}
_IGES_FLAGS = {1: 25.4, 2: 1, 4: 304.8, 5: 1609344, 6: 1e3, 7: 1e6, 8: 0.0254, 9: 1e-3, 10: 10, 11: 25.4e-6}
_IGES_NAMES = {"IN": 1, "INCH": 1, "MM": 2, "FT": 4, "MI": 5, "M": 6, "KM": 7, "MIL": 8, "UM": 9, "CM": 10, "UIN": 11}


def plain_contents(path: Path) -> bytes:
    """The file without a byte-order mark, wide characters, or spaces at the ends of its lines."""
    data = read_bytes(path).removeprefix(codecs.BOM_UTF8)
    # IGES counts its columns in bytes, so its letters must stay as they are.
    if path.suffix.lower() not in _IGES or b"\0" in data:
        data = read_text(path, remarks=".+").encode()
    return b"".join(line.rstrip() + b"\n" for line in data.splitlines())


def millimetres_per_unit(path: Path) -> float:
    """The size of the unit that the file declares, or 1 if it declares none. OpenCASCADE converts to millimetres."""
    if path.suffix.lower() in _STEP:
        return _step_unit(plain_contents(path).decode("latin-1"))
    if path.suffix.lower() in _IGES:
        return _iges_unit(plain_contents(path).decode("latin-1"))
    return 1.0


def _step_unit(text: str) -> float:
    text = re.sub(r"'[^']*'|/\*.*?\*/|\s+", "", text, flags=re.DOTALL)
    entities = dict(re.findall(r"(#\d+)=([^;]*_UNIT[^;]*);", text))

    def size(unit: str) -> float:
        if prefix := re.search(r"SI_UNIT\(([^,]*),\.METRE\.", unit):
            return _SI_PREFIXES.get(prefix[1], 1.0)
        conversion = re.search(r"CONVERSION_BASED_UNIT\(,(#\d+)", unit)
        # Each definition is followed once, so that a circle of them ends.
        measure = entities.pop(conversion[1], "") if conversion else ""
        factor = re.search(r"([\d.]+(?:E[-+]?\d+)?)\)?,(#\d+)", measure)
        return float(factor[1]) * size(entities.get(factor[2], "")) if factor else 1.0

    context = re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([^)]*)", text)
    references = context[1].split(",") if context else []
    units = (entities.get(reference, "") for reference in references)
    return size(next((unit for unit in units if "LENGTH_UNIT" in unit), ""))


def _iges_unit(text: str) -> float:
    """The unit is the 14th parameter of the global section, or its name the 15th. Strings are written as 4HINCH."""
    section = "".join(line[:72] for line in text.split("\n") if line[72:73] == "G")
    separator = section[2] if section.startswith("1H") else ","
    parameters: list[str] = []
    while section and len(parameters) < 15:
        if string := re.match(r"\s*(\d+)H", section):
            stop = string.end() + int(string[1])
            value, section = section[string.end() : stop], section[stop:].partition(separator)[2]
        else:
            value, _, section = section.partition(separator)
        parameters.append(value.strip())
    flag, name = [*parameters, *[""] * 15][13:15]
    # The flag 3 says that the name counts.
    code = int(flag) if flag.isdigit() and flag != "3" else _IGES_NAMES.get(name.upper(), 2)
    return _IGES_FLAGS.get(code, 1.0)
