"""The table of geometry formats, with the reader and the options of each; and advice for those that are not read."""

from collections.abc import Mapping
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from vemtrim.exceptions import InputError, option, unknown_name
from vemtrim.geometry import Domain
from vemtrim.io.geometry.planar.linework.sketch import Sketch
from vemtrim.io.other_formats import naming_other_formats
from vemtrim.io.text import check_file

# These would change the domain, so a format that does not take them refuses them.
_SHAPING = (
    *("thin", "smooth", "layers", "block", "heal", "threshold", "parameters", "surfaces", "section", "outlines"),
    "keep_seams",
)
PICTURES = ".png .tif .tiff .jpg .jpeg .bmp .pbm .pgm .ppm"
_CAD = ".geo .geo_unrolled .step .stp .brep .brp .iges .igs"


class Format(NamedTuple):
    """A reader: `module`, which is imported on demand, has a function `read(path, **options)`.

    A reader that takes `scale` applies it itself, so that its messages are in the new units.
    """

    module: str
    extensions: str
    options: tuple[str, ...] = ()
    dim: int = 2

    def read(self, file: Path, options: Mapping[str, Any]) -> Domain | Sketch:
        for name in _SHAPING:
            if options.get(name) is not None and name not in self.options:
                peers = _ALL if self.dim == 2 else _SOLIDS
                takers = ", ".join(other.extensions.split()[0] for other in peers if name in other.options)
                if not takers:
                    raise InputError(f"'{name}' does not apply to a solid, only to planar domains")
                raise InputError(f"'{name}' does not apply to {file.suffix} files, only to {takers}")
        reader = import_module(self.module)
        # A VTK image is one of those others only to the readers of meshes.
        with nullcontext() if self is _SCANS else naming_other_formats(file):
            return reader.read(file, **{name: options.get(name) for name in self.options})


_RINGS = ("thin", "smooth", "heal", "scale")
_FORMATS = (
    Format(
        "vemtrim.io.geometry.planar.cad",
        _CAD,
        ("trust", "timeout", "parameters", "heal", "scale", "surfaces", "section"),
    ),
    Format("vemtrim.io.geometry.planar.dxf.reader", ".dxf", ("layers", "block", "heal", "scale", "cracks")),
    Format("vemtrim.io.geometry.planar.svg.reader", ".svg", ("layers", "outlines", "heal", "scale", "cracks")),
    Format("vemtrim.io.geometry.planar.gis.geojson", ".geojson .json", _RINGS),
    Format("vemtrim.io.geometry.planar.gis.wkt", ".wkt", _RINGS),
    Format("vemtrim.io.geometry.planar.gis.shapefile_geopackage", ".gpkg .shp", ("layers", *_RINGS)),
    Format("vemtrim.io.geometry.planar.point_lists.reader", ".csv .tsv .txt .dat .xy .xyz .pts", _RINGS),
    Format("vemtrim.io.geometry.planar.triangle_poly", ".poly", ("scale",)),
    Format(
        "vemtrim.io.geometry.planar.image.reader",
        PICTURES,
        ("threshold", "all_faces", "scale"),
    ),
)
_MESHES = Format("vemtrim.io.geometry.planar.mesh_outline", ".msh .inp .vtu .vtk .obj .off", ("section", "keep_seams"))
_ALL = (*_FORMATS, _MESHES)
_BY_EXTENSION = {extension: form for form in _ALL for extension in form.extensions.split()}
_SCANS = Format("vemtrim.io.geometry.solid.scan", ".tif .tiff .npy .vti", ("threshold", "all_faces", "scale"), dim=3)
_SOLIDS = (
    Format("vemtrim.io.geometry.solid.cad", _CAD, ("trust", "timeout", "parameters", "scale"), dim=3),
    Format("vemtrim.io.geometry.solid.triangle_files", ".stl .obj .ply .3mf", ("heal", "scale"), dim=3),
    _SCANS,
)
_SOLID_BY_EXTENSION = {extension: form for form in _SOLIDS for extension in form.extensions.split()}

_SOLID = "export a face as STEP or DXF"
_MAP = "convert it to GeoJSON or GeoPackage, with ogr2ogr or QGIS"
# Extensions → what such a file is, and what to do instead. `other_formats` has those of meshes and solids.
_NOT_READ = {
    ".dwg .dwf .dwfx .dwt": ("an AutoCAD drawing (DWG or DWF)", "save it as DXF"),
    ".dgn": ("a MicroStation drawing (DGN)", "save it as DXF"),
    ".pdf": ("a PDF document", "convert it to SVG, with Inkscape for example"),
    ".ai .eps .ps": ("an Illustrator or PostScript picture", "save it as SVG"),
    ".cdr": ("a CorelDRAW picture", "save it as SVG"),
    ".emf .wmf": ("a Windows metafile", "save it as SVG"),
    ".svgz": ("a compressed SVG picture", "save it as plain SVG"),
    ".gif .webp .heic .avif .psd .xcf .jp2": ("an image of another kind", "save it as PNG or TIFF"),
    ".dcm": ("a DICOM image", "save a slice as PNG or TIFF"),
    ".sldprt .sldasm .slddrw": ("a SolidWorks file", _SOLID),
    ".ipt .iam .idw": ("an Inventor file", _SOLID),
    ".catpart .catproduct .catdrawing": ("a CATIA file", _SOLID),
    ".f3d": ("a Fusion file", _SOLID),
    ".fcstd": ("a FreeCAD file", _SOLID),
    ".3dm": ("a Rhino model", _SOLID),
    ".skp": ("a SketchUp model", _SOLID),
    ".prt": ("a Creo or NX part", _SOLID),
    ".3mf": ("a 3MF model", "read it as a solid, with {dim}"),
    ".npy .vti": ("an array of voxels", "read it as a solid, with {dim}"),
    ".scad": ("an OpenSCAD script", "export it as DXF or SVG"),
    ".mph": ("a COMSOL model", "export its geometry as DXF"),
    ".fem .fee .feh .fec": ("a FEMM model", "export it as DXF"),
    ".edp": ("a FreeFEM script", "write its mesh with savemesh, and give that"),
    ".gbr .gds": ("a Gerber or GDSII layout", "export the layer as DXF"),
    ".kml .kmz": ("a KML map", _MAP),
    ".gml .gpx .osm": ("a GML, GPX or OpenStreetMap file", _MAP),
    ".topojson": ("a TopoJSON map", _MAP),
    ".fgb .parquet .mif .tab": ("a FlatGeobuf, GeoParquet or MapInfo map", _MAP),
    ".shx .dbf .prj .cpg": ("a part of a shapefile", "give the .shp file"),
    ".zip .gz .7z .tar": ("an archive", "unpack it"),
    ".xls .xlsx .ods": ("a spreadsheet", "save it as CSV"),
}
_NOT_READ_BY_EXTENSION = {extension: what for some, what in _NOT_READ.items() for extension in some.split()}
# The first bytes by which such files are known under another name.
_SIGNATURES = {b"AC10": ".dwg", b"%PDF": ".pdf", b"%!PS": ".eps", b"PK\3\4": ".zip", b"\x1f\x8b": ".gz"}


def is_drawing(file: Path) -> bool:
    """Whether the name is that of a geometry other than a mesh. meshio claims some of these too, such as .dat."""
    return _BY_EXTENSION.get(file.suffix.lower(), _MESHES) is not _MESHES


def format_of(file: Path) -> Format:
    """The format that the extension tells. One that is known but not read is refused by its name."""
    extension = file.suffix.lower()
    if is_drawing(file):
        _refuse_by_name(_true_extension(file))
    if extension in _BY_EXTENSION:
        return _BY_EXTENSION[extension]
    from vemtrim.io.meshes import is_mesh_file

    if is_mesh_file(file):
        return _MESHES
    # That the file is missing, or a folder, is the more useful thing to hear.
    check_file(file)
    _refuse_by_name(extension)
    with naming_other_formats(file):
        raise unknown_name("file extension", extension, _BY_EXTENSION)


def is_solid_file(file: Path) -> bool:
    """Whether the name is that of a file which can be read as a solid, or of a folder, which may hold slices."""
    return file.suffix.lower() in _SOLID_BY_EXTENSION or file.is_dir()


def solid_format_of(file: Path) -> Format:
    """The format in which the file is read as a solid."""
    if file.is_dir():
        return _SCANS
    if (extension := file.suffix.lower()) in _SOLID_BY_EXTENSION:
        return _SOLID_BY_EXTENSION[extension]
    check_file(file)
    what = f"it is {_NOT_READ_BY_EXTENSION[extension][0]}, and " if extension in _NOT_READ_BY_EXTENSION else ""
    raise InputError(f"{what}a solid is read only from these files: {', '.join(_SOLID_BY_EXTENSION)}")


def _refuse_by_name(extension: str) -> None:
    if extension in _NOT_READ_BY_EXTENSION:
        what, instead = _NOT_READ_BY_EXTENSION[extension]
        raise InputError(f"it is {what}, which is not read; {instead.format(dim=option('dim', 3))}")


def _true_extension(file: Path) -> str:
    """The extension of the unsupported format whose signature the file begins with, or ""."""
    try:
        with check_file(file).open("rb") as stream:
            head = stream.read(6)
    except OSError:
        return ""
    found = next((extension for start, extension in _SIGNATURES.items() if head.startswith(start)), "")
    # A table's title may begin with the letters of a DWG version.
    return "" if found == ".dwg" and file.suffix.lower() != ".dxf" else found
