"""Colours a vemtrim file in ParaView. It runs in ParaView's own Python, and so imports nothing of vemtrim.

VEMTRIM_FILE=solution.vtu VEMTRIM_FIELD=u paraview --script=paraview_script.py
"""

import os
from pathlib import Path
from typing import Any

from paraview import simple

ERRORS = ("error_h1", "estimator", "error_l2")
KINDS = ("uncut", "triangle", "well shaped", "small edge", "thin quadrilateral", "thin polygon", "concave")
KIND_COLOURS = ("e8eaed", "56b4e9", "009e73", "f0e442", "e69f00", "d55e00", "cc79a7")
MOST_CELLS_WITH_EDGES = 30_000
BLACK = [0.0, 0.0, 0.0]


def show(path: str, field: str = "", size: Any = None) -> Any:
    """Open a file with `field` in one view and the error, if it has one, in a second. Returns their layout."""
    reader = simple.OpenDataFile(path)
    simple.RenameSource(Path(path).name, reader)
    simple.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
    reader.UpdatePipeline()
    names = [*reader.PointData.keys(), *reader.CellData.keys()]
    field = field or next((name for name in ("u", "kind") if name in names), "")
    # ParaView draws a polygon as a fan, which is wrong for some concave ones; this filter cuts them properly.
    triangles = simple.Tetrahedralize(registrationName="triangles", Input=reader)

    x0, x1, y0, y1 = bounds = _bounds(reader)
    views = [simple.GetActiveViewOrCreate("RenderView")]
    layout = simple.GetLayout(views[0]) or simple.CreateLayout("vemtrim")
    if layout.GetViewLocation(views[0]) < 0:
        layout.AssignView(0, views[0])
    _draw(reader, triangles, field, views[0])
    error = next((name for name in ERRORS if name in names), None)
    if error and field not in ERRORS:
        split = layout.SplitVertical if x1 - x0 > 1.5 * (y1 - y0) else layout.SplitHorizontal
        place = split(layout.GetViewLocation(views[0]), 0.5)
        views.append(simple.CreateView("RenderView"))
        layout.AssignView(place + 1, views[1])
        _draw(reader, triangles, error, views[1])
        simple.AddCameraLink(*views, "vemtrim")
    simple.SetActiveView(views[0])
    simple.SetActiveSource(triangles)
    if size:
        layout.SetSize(*size)
    _aim(views, *bounds)
    return layout


def _bounds(reader: Any) -> list[float]:
    """The x0, x1, y0 and y1 of all that the file covers, judged for a series by some twenty of its steps."""
    times = list(simple.GetTimeKeeper().GetProperty("TimestepValues")) or [0.0]
    boxes = []
    for time in [*times[:: 1 + len(times) // 20], times[-1], times[0]]:
        reader.UpdatePipeline(time)
        boxes.append(reader.GetDataInformation().GetBounds())
    return [extreme(box[index] for box in boxes) for index, extreme in enumerate([min, max, min, max])]


def _aim(views: list[Any], x0: float, x1: float, y0: float, y1: float) -> None:
    """Point the cameras at a box, leaving room for the colour bars on the right."""
    for view in views:
        simple.Render(view)  # the first render resets the camera
        aspect = view.ViewSize[0] / view.ViewSize[1]
        view.CameraParallelScale = half = max((y1 - y0) / 0.9, (x1 - x0) / 0.72 / aspect) / 2
        centre = [(x0 + x1) / 2 + 0.22 * half * aspect, (y0 + y1) / 2]
        view.CameraFocalPoint, view.CameraPosition = [*centre, 0], [*centre, 4 * half]
        simple.Render(view)


def _draw(reader: Any, triangles: Any, field: str, view: Any) -> None:
    view.InteractionMode, view.CameraParallelProjection, view.OrientationAxesVisibility = "2D", 1, 0
    view.UseColorPaletteForBackground, view.Background = 0, [1.0, 1.0, 1.0]
    edges = simple.Show(reader, view)
    edges.Representation, edges.ColorArrayName = "Wireframe", ["POINTS", ""]
    edges.AmbientColor, edges.DiffuseColor, edges.Opacity = BLACK, BLACK, 0.3
    edges.Visibility = int(reader.GetDataInformation().GetNumberOfCells() <= MOST_CELLS_WITH_EDGES)
    surface = simple.Show(triangles, view)
    surface.Ambient, surface.Diffuse = 1.0, 0.0
    if not field:
        return
    simple.ColorBy(surface, ("CELLS" if reader.PointData.GetArray(field) is None else "POINTS", field))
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
