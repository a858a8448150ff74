"""Colours a vemtrim file in ParaView. It runs in ParaView's own Python, and so imports nothing of vemtrim.

VEMTRIM_FILE=solution.vtu VEMTRIM_FIELD=u paraview --script=paraview_script.py
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from paraview import simple

ERRORS = ("error_h1", "estimator", "error_l2")
KINDS = ("uncut", "triangle", "well shaped", "small edge", "thin quadrilateral", "thin polygon", "concave")
KIND_COLOURS = ("e8eaed", "56b4e9", "009e73", "f0e442", "e69f00", "d55e00", "cc79a7")
MESH_ARRAYS = ("boundary", "parent", "kind", "aspect_ratio", "region")
MOST_CELLS_WITH_EDGES = 30_000
DISPLACEMENT = 0.08  # the largest, as a share of the diagonal
BLACK = [0.0, 0.0, 0.0]


def show(path: str, field: str = "", size: Any = None) -> Any:
    """Open a file with `field` in one view and the error, if it has one, in a second. Returns their layout."""
    reader = simple.OpenDataFile(path)
    simple.RenameSource(Path(path).name, reader)
    simple.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
    reader.UpdatePipeline()
    names = [*reader.PointData.keys(), *reader.CellData.keys()]
    field = field or _active_scalars(reader) or next((name for name in ("u", "kind") if name in names), "")
    displacement = _displacement(reader, field, names)
    shape = _deformed(reader, displacement) if displacement else reader
    # ParaView draws a polygon as a fan, which is wrong for some concave ones; this filter cuts them properly.
    is_solid = len(set(reader.GetDataInformation().GetBounds()[4:])) > 1
    triangles = shape if is_solid else simple.Tetrahedralize(registrationName="triangles", Input=shape)

    x0, x1, y0, y1, *_ = bounds = _bounds(shape)
    views = [simple.GetActiveViewOrCreate("RenderView")]
    layout = simple.GetLayout(views[0]) or simple.CreateLayout("vemtrim")
    if layout.GetViewLocation(views[0]) < 0:
        layout.AssignView(0, views[0])
    _draw(shape, triangles, field, views[0], is_solid)
    error = next((name for name in ERRORS if name in names), None)
    if error and field not in ERRORS:
        split = layout.SplitVertical if x1 - x0 > 1.5 * (y1 - y0) else layout.SplitHorizontal
        place = split(layout.GetViewLocation(views[0]), 0.5)
        views.append(simple.CreateView("RenderView"))
        layout.AssignView(place + 1, views[1])
        _draw(shape, _clipped(shape, bounds) if is_solid else triangles, error, views[1], is_solid)
        simple.AddCameraLink(*views, "vemtrim")
    if displacement:
        caption = simple.Text(registrationName="scale", Text=f"displacement x {shape.ScaleFactor:g}")
        simple.Show(caption, views[0], Color=BLACK, FontSize=16, WindowLocation="Lower Center")
    simple.SetActiveView(views[0])
    simple.SetActiveSource(triangles)
    if size:
        layout.SetSize(*size)
    if is_solid:
        _aim_obliquely(views, bounds)
    else:
        _aim(views, x0, x1, y0, y1)
    return layout


def _active_scalars(reader: Any) -> str:
    """The array that the file marks as the one to show."""
    sections = reader.GetPointDataInformation(), reader.GetCellDataInformation()
    marked = (section.GetFieldData().GetAttributeInformation(0) for section in sections)
    return next((array.GetName() for array in marked if array), "")


def _displacement(reader: Any, field: str, names: list[str]) -> str:
    """The vector that gives the deformed shape for a field, by the rule of vemtrim's `Dataset.displacement`."""
    if re.fullmatch(r"mode_\d+(_real|_imag)?", field):
        name = field
    elif "von_mises" in names and field not in MESH_ARRAYS:
        name = "u"
    else:
        return ""
    array = reader.PointData.GetArray(name)
    return name if array is not None and array.GetNumberOfComponents() == 3 else ""


def _deformed(reader: Any, vector: str) -> Any:
    bounds = _bounds(reader)
    reach = max(reader.PointData[vector].GetRange(-1)[1] for _ in _some_steps(reader))
    factor = DISPLACEMENT * math.dist(bounds[::2], bounds[1::2]) / reach if reach > 0 else 1
    return simple.WarpByVector(
        registrationName="deformed", Input=reader, Vectors=["POINTS", vector], ScaleFactor=float(f"{factor:.2g}")
    )


def _some_steps(source: Any) -> Iterator[float]:
    """Bring the source to some twenty of a series' steps in turn, and at last back to the first."""
    times = list(simple.GetTimeKeeper().GetProperty("TimestepValues")) or [0.0]
    for time in [*times[:: 1 + len(times) // 20], times[-1], times[0]]:
        source.UpdatePipeline(time)
        yield time


def _bounds(source: Any) -> list[float]:
    """The x0, x1, y0, y1, z0 and z1 of all that the source covers."""
    boxes = [source.GetDataInformation().GetBounds() for _ in _some_steps(source)]
    return [extreme(box[index] for box in boxes) for index, extreme in enumerate([min, max] * 3)]


def _aim(views: list[Any], x0: float, x1: float, y0: float, y1: float) -> None:
    """Point the cameras at a box, leaving room for the colour bars on the right."""
    for view in views:
        simple.Render(view)  # the first render resets the camera
        aspect = view.ViewSize[0] / view.ViewSize[1]
        view.CameraParallelScale = half = max((y1 - y0) / 0.9, (x1 - x0) / 0.72 / aspect) / 2
        centre = [(x0 + x1) / 2 + 0.22 * half * aspect, (y0 + y1) / 2]
        view.CameraFocalPoint, view.CameraPosition = [*centre, 0], [*centre, 4 * half]
        simple.Render(view)


def _aim_obliquely(views: list[Any], bounds: list[float]) -> None:
    """Point the cameras at a solid from the front, the right and above."""
    centre = [(low + high) / 2 for low, high in zip(bounds[::2], bounds[1::2])]
    size = math.dist(bounds[::2], bounds[1::2])
    for view in views:
        simple.Render(view)
        view.CameraFocalPoint, view.CenterOfRotation, view.CameraViewUp = centre, centre, [0, 0, 1]
        view.CameraPosition = [x + 2 * size * towards for x, towards in zip(centre, (0.55, -0.8, 0.5))]
        view.CameraParallelScale = 0.55 * size * max(1, view.ViewSize[1] / view.ViewSize[0])
        simple.Render(view)


def _clipped(shape: Any, bounds: list[float]) -> Any:
    """The far half of a solid."""
    clip = simple.Clip(registrationName="cut", Input=shape, ClipType="Plane", Invert=1)
    clip.ClipType.Origin = [(low + high) / 2 for low, high in zip(bounds[::2], bounds[1::2])]
    clip.ClipType.Normal = [0, -1, 0]
    return clip


def _draw(shape: Any, triangles: Any, field: str, view: Any, is_solid: bool) -> None:
    view.InteractionMode, view.OrientationAxesVisibility = "3D" if is_solid else "2D", int(is_solid)
    view.CameraParallelProjection = 1
    view.UseColorPaletteForBackground, view.Background = 0, [1.0, 1.0, 1.0]
    if not is_solid:
        _draw_edges(shape, view)
    surface = simple.Show(triangles, view)
    surface.Ambient, surface.Diffuse = (0.4, 0.6) if is_solid else (1.0, 0.0)
    is_small = shape.GetDataInformation().GetNumberOfCells() <= MOST_CELLS_WITH_EDGES
    if is_solid and is_small and shape.CellData.GetArray("mesh_cell") is None:
        surface.Representation, surface.EdgeColor = "Surface With Edges", BLACK
    if not field:
        return
    simple.ColorBy(surface, ("CELLS" if shape.PointData.GetArray(field) is None else "POINTS", field))
    table = simple.GetColorTransferFunction(field)
    if field == "kind":
        table.InterpretValuesAsCategories = 1
        table.Annotations = [text for code, name in enumerate(KINDS) for text in (str(code), name)]
        table.IndexedColors = [byte / 255 for colour in KIND_COLOURS for byte in bytes.fromhex(colour)]
    else:
        _scale(table, surface, field in ERRORS)
    surface.SetScalarBarVisibility(view, True)
    bar = simple.GetScalarBar(table, view)
    bar.TitleColor, bar.LabelColor, bar.ScalarBarLength = BLACK, BLACK, 0.6


def _draw_edges(shape: Any, view: Any) -> None:
    """Show the cell edges. From degree 2 the file's cells are tiles, and a cell's edges are where its tiles end."""
    owners = shape.CellData.GetArray("curved_cell")
    count = shape.GetDataInformation().GetNumberOfCells() if owners is None else owners.GetRange()[1] + 1
    edges = simple.Show(shape, view)
    edges.Representation, edges.ColorArrayName = "Wireframe" if owners is None else "Feature Edges", ["POINTS", ""]
    edges.AmbientColor, edges.DiffuseColor, edges.Opacity = BLACK, BLACK, 0.3
    edges.Visibility = int(count <= MOST_CELLS_WITH_EDGES)


def _scale(table: Any, surface: Any, is_error: bool) -> None:
    presets = simple.servermanager.vtkSMTransferFunctionPresets.GetInstance()
    name = "Inferno" if is_error else "Viridis"
    table.ApplyPreset(name if presets.HasPreset(name) else f"{name} (matplotlib)", True)
    surface.SMProxy.RescaleTransferFunctionToDataRangeOverTime()
    low, high = table.RGBPoints[0], table.RGBPoints[-4]
    if is_error and high > 0:
        table.RescaleTransferFunction(max(low, high / 1e3), high)
        table.MapControlPointsToLogSpace()
        table.UseLogScale = 1
    table.AutomaticRescaleRangeMode = "Never"


# ParaView's window runs a script under a name of its own choice, so the variable is the only sign.
if "VEMTRIM_FILE" in os.environ:
    show(os.environ.pop("VEMTRIM_FILE"), os.environ.get("VEMTRIM_FIELD", ""))
