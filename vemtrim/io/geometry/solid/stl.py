"""STL files, binary and text. The order of a triangle's corners counts, and the normal that is stated does not."""

import re
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.geometry.solid.soup import Soup
from vemtrim.io.text import read_bytes, read_text
from vemtrim.support.arrays import Floats, Ints

_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_SOLID = re.compile(r"^[^\S\n]*solid\b(.*)", re.IGNORECASE | re.MULTILINE)
_FACET = re.compile(r"\bouter\s+loop" + r"\s+vertex\s+(\S+)\s+(\S+)\s+(\S+)" * 3 + r"\s+endloop", re.IGNORECASE)
_LOOP = re.compile(r"\bouter\s+loop", re.IGNORECASE)


def read(path: Path) -> tuple[Soup, list[str]]:
    """The triangles, and the names of their labels 1, 2, …: those of the solids, if the file has several."""
    data = read_bytes(path)
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    # Binary files too may begin with "solid", but the letters of a text read as a count far beyond its size.
    if len(data) >= _HEADER + count * _RECORD.itemsize and count:
        corners = np.frombuffer(data, _RECORD, count, _HEADER)["corners"]
        return _soup(corners.astype(float), np.zeros(count, int)), []
    if len(data) >= _HEADER and b"\0" in data and b"facet" not in data.replace(b"\0", b"").lower():
        held = (len(data) - _HEADER) // _RECORD.itemsize
        raise InputError(f"this is no whole STL file: it announces {count} triangles, and has room for {held}")
    return _from_text(read_text(path, remarks=r"\A.*|endsolid.*"))


def _from_text(text: str) -> tuple[Soup, list[str]]:
    before, *parts = _SOLID.split(text)
    titles, bodies = ["", *(title.strip() for title in parts[::2])], [before, *parts[1::2]]
    facets = [_FACET.findall(body) for body in bodies]
    if sum(map(len, facets)) != len(_LOOP.findall(text)):
        start = next(loop.start() for loop in _LOOP.finditer(text) if not _FACET.match(text, loop.start()))
        line = text.count("\n", 0, start) + 1
        raise InputError(f"the facet in line {line} does not have three vertices of three numbers")
    if (
        parts
        and not re.search("endsolid", bodies[-1], re.IGNORECASE)
        and not text.rstrip().lower().endswith("endfacet")
    ):
        raise InputError("the file is cut short")
    try:
        corners = np.array([facet for some in facets for facet in some], float)
    except ValueError as error:
        raise InputError(f"a vertex is not three numbers ({error})") from None
    used = list(dict.fromkeys(title for title, some in zip(titles, facets) if some))
    names = [title for title in used if title] if len(used) > 1 else []
    label = {name: number for number, name in enumerate(names, 1)}
    return _soup(corners, np.repeat([label.get(title, 0) for title in titles], list(map(len, facets)))), names


def _soup(corners: Floats, labels: Ints) -> Soup:
    return Soup(corners.reshape(-1, 3), np.arange(3 * len(labels)).reshape(-1, 3), labels)
