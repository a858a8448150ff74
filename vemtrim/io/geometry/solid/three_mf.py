"""3MF files: the objects that they build, with their components and transforms, in the unit that they declare."""

import zipfile
import zlib
from io import BytesIO
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.geometry.solid.soup import Soup
from vemtrim.io.text import MOST_BYTES, read_bytes
from vemtrim.support.arrays import Floats

_MILLIMETRES = {"micron": 1e-3, "millimeter": 1.0, "centimeter": 10.0, "inch": 25.4, "foot": 304.8, "meter": 1e3}
_PATH = "{http://schemas.microsoft.com/3dmanufacturing/production/2015/06}path"
# Components multiply, so a small file can describe more than any memory holds.
_MOST_TRIANGLES = 10_000_000


def read(path: Path) -> tuple[Soup, list[str]]:
    """The triangles, and the names of their labels 1, 2, …: those of the objects, if several are built."""
    package = _Package(path)
    items = package.model(package.root).findall("{*}build/{*}item")
    if not items:
        raise InputError("the file builds no object")
    try:
        built = [package.placed(item, package.root, ()) for item in items]
    except InputError:
        raise
    except (KeyError, ValueError) as error:
        raise InputError(f"a vertex, triangle or transform is damaged ({error})") from None
    parts = [part for some in built for part in some]
    if not parts:
        raise InputError("the file holds no triangles")
    names = list(dict.fromkeys(name for name, _ in parts if name)) if len(parts) > 1 else []
    label = {name: number for number, name in enumerate(names, 1)}
    soups = [Soup(soup.points, soup.triangles, soup.labels + label.get(name, 0)) for name, soup in parts]
    return Soup.join(soups), names


def millimetres_per_unit(path: Path) -> float:
    """The size of the unit that the file declares."""
    package = _Package(path)
    return package.unit(package.root)


class _Package:
    """The parts of the archive, each of which is parsed once."""

    def __init__(self, path: Path) -> None:
        try:
            self._archive = zipfile.ZipFile(BytesIO(read_bytes(path)))
        except zipfile.BadZipFile:
            raise InputError("this is no 3MF file, or it is cut short: it is no zip archive") from None
        self._models: dict[str, Element] = {}
        self._triangles = 0
        links = self.model("_rels/.rels").findall("{*}Relationship")
        self.root = next((link.get("Target", "") for link in links if link.get("Type", "").endswith("/3dmodel")), "")

    def model(self, part: str) -> Element:
        if part not in self._models:
            entries = {unquote(entry.filename).lower(): entry for entry in self._archive.infolist()}
            if (entry := entries.get(unquote(part).lstrip("/").lower())) is None:
                raise InputError(f"the archive lacks the part {part or 'with the model'}")
            if entry.file_size > MOST_BYTES:
                raise InputError(f"{part} has {entry.file_size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:.0f}")
            try:
                self._models[part] = ElementTree.fromstring(self._archive.read(entry))
            except (ElementTree.ParseError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
                raise InputError(f"{part} in the archive cannot be read ({error})") from None
        return self._models[part]

    def unit(self, part: str) -> float:
        if (name := self.model(part).get("unit", "millimeter")) not in _MILLIMETRES:
            raise InputError(f"the unit '{name}' is none of 3MF's")
        return _MILLIMETRES[name]

    def placed(self, reference: Element, part: str, within: tuple[Element, ...]) -> list[tuple[str, Soup]]:
        """The meshes, with their names, of the object to which an item or a component in this part refers."""
        home, number = reference.get(_PATH, part), reference.get("objectid")
        objects = self.model(home).iterfind("{*}resources/{*}object")
        if (thing := next((thing for thing in objects if thing.get("id") == number), None)) is None:
            raise InputError(f"there is no object {number}")
        if thing in within:
            raise InputError(f"the object {number} is a component of itself")
        if thing.get("type", "model") != "model":
            return []
        meshes = [("", self._soup(mesh)) for mesh in thing.iterfind("{*}mesh")]
        for component in thing.iterfind("{*}components/{*}component"):
            meshes += self.placed(component, home, (*within, thing))
        # Points are rows, and the last row of the matrix is the shift.
        matrix = np.array(reference.get("transform", "1 0 0 0 1 0 0 0 1 0 0 0").split(), float).reshape(4, 3)
        matrix[:3] *= self.unit(home) / self.unit(part)
        return [(name or thing.get("name", ""), _transformed(soup, matrix)) for name, soup in meshes]

    def _soup(self, mesh: Element) -> Soup:
        if mesh.find("{*}beamlattice") is not None:
            raise InputError("the file has a beam lattice, which is not read; export it as triangles")
        vertices, faces = mesh.findall("{*}vertices/{*}vertex"), mesh.findall("{*}triangles/{*}triangle")
        self._triangles += max(len(faces), 100)
        if self._triangles > _MOST_TRIANGLES:
            raise InputError(f"the components add up to more than {_MOST_TRIANGLES:,} triangles")
        points = np.array([vertex.attrib[axis] for vertex in vertices for axis in "xyz"], float).reshape(-1, 3)
        triangles = np.array([int(face.attrib[key]) for face in faces for key in ("v1", "v2", "v3")], int)
        if ((triangles < 0) | (triangles >= len(points))).any():
            raise InputError(f"a triangle has a vertex that is not among its object's {len(points)}")
        return Soup(points, triangles.reshape(-1, 3), np.zeros(len(faces), int))


def _transformed(soup: Soup, matrix: Floats) -> Soup:
    is_mirror = np.linalg.det(matrix[:3]) < 0
    return Soup(soup.points @ matrix[:3] + matrix[3], soup.triangles[:, :: -1 if is_mirror else 1], soup.labels)
