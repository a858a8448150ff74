"""The commands that look at a file."""

from pathlib import Path
from typing import Any

import click

from vemtrim.cases.input.case import Case
from vemtrim.cases.options.geometry import READING_OPTIONS
from vemtrim.cases.options.option import Option
from vemtrim.cases.options.values import number
from vemtrim.cli.options import FILE, GroupedCommand, case_options, declared, json_option, read_case
from vemtrim.cli.terminal import reporting
from vemtrim.exceptions import InputError

_reading_options = case_options(also=("dim", *READING_OPTIONS, "trust", "set", "ignore-warning"))
_ZOOM = Option(None, dict.fromkeys(("X0", "Y0", "Z0", "X1", "Y1", "Z1"), number), "Show only this box.")
# What the picture of a geometry takes, by its dimension; and what else a mesh or a field does.
_GEOMETRY_OPTIONS = {2: ("screenshot", "zoom", "title"), 3: ("screenshot", "camera", "title")}
_FIELD_OPTIONS = ("cut", "warp", "contours", "edges", "peak", "log", "cmap", "clim")


@click.command(cls=GroupedCommand)
@click.argument("file", type=FILE)
@json_option
@_reading_options
@reporting
def info(file: Path, **options: Any) -> dict[str, Any]:
    """Describe a geometry, a mesh, a solution or a series.

    \b
    Examples:
      vemtrim info solution.vtu
      vemtrim info part.step --dim 3
      vemtrim info motor.dxf --all-faces
    """
    from vemtrim.cases.reports.inspection import describe

    return describe(*_read_shown(options, file))


@click.command(cls=GroupedCommand)
@click.argument("file", type=FILE)
@click.option("--field", metavar="NAME", help="An array, or a component such as sxx. Default: the main result.")
@click.option("--screenshot", type=FILE, metavar="FILE", help="Save a .png, .pdf or .svg, or a .gif of a series.")
@click.option("--paraview", is_flag=True, help="Open the file in ParaView.")
@click.option("--geometry", type=FILE, metavar="FILE", help="Draw the true boundary, from a geometry or case file.")
@declared("zoom", "zoom", _ZOOM)
@click.option("--cut", metavar="PLANE", help="Show a solid behind a plane such as y=0.5, or across an axis such as y.")
@click.option("--no-cut", is_flag=True, help="Show a solid whole only. Default: both whole and cut.")
@click.option("--camera", type=float, nargs=3, metavar="X Y Z", help="The direction from a solid to the viewer.")
@click.option("--warp/--no-warp", default=None, help="Show a scalar as a height, a vector as a displacement.")
@click.option("--contours", type=click.IntRange(0, 1000), metavar="N", help="Draw N contour lines.")
@click.option("--edges/--no-edges", default=None, help="Draw the cells' edges. Default: if they can be seen.")
@click.option("--peak/--no-peak", default=None, help="Mark the value of largest size. Default: in a still picture.")
@click.option("--log/--linear", default=None, help="The colour scale. Default: logarithmic for errors.")
@click.option("--cmap", metavar="NAME", help="A matplotlib colour map.")
@click.option("--clim", type=float, nargs=2, metavar="LOW HIGH", help="The range of the colours.")
@click.option("--title", metavar="TEXT", help="A title.")
@_reading_options
@reporting
def view(file: Path, field: str | None, paraview: bool, geometry: Path | None, **options: Any) -> None:
    """Draw a geometry, a mesh, a solution or a series.

    The picture opens in a window, or is saved.

    \b
    Examples:
      vemtrim view part.dxf
      vemtrim view part.step --dim 3
      vemtrim view solution.vtu --field estimator --screenshot error.png
      vemtrim view solution.vtu --paraview
    """
    from vemtrim.cases.input.domains import domain_of, refuse_reading_options
    from vemtrim.cases.input.files import refuse_overwriting
    from vemtrim.cases.input.mesh_file import holds_solid_mesh
    from vemtrim.cases.reports.inspection import diagram_of, is_geometry
    from vemtrim.drivers.output.write_and_plot import plot
    from vemtrim.plotting import open_in_paraview, plot_diagram

    named, given = file, _picture_options(options)
    if geometry is None:
        file, case = _read_shown(options, file)
    else:
        case = read_case(options | {"dim": options["dim"] or (3 if holds_solid_mesh(file) else None)}, geometry)
    refuse_overwriting([options["screenshot"]], [named, file, geometry, case.geometry])
    if geometry is None and is_geometry(file, case):
        taken = _GEOMETRY_OPTIONS[case.dim]
        if field or paraview or given.keys() - set(taken):
            raise InputError("{} is a geometry, whose picture takes only --{}, --{} and --{}".format(file, *taken))
        if case.dim == 3:
            plot(domain_of(case)(0.0), **given)
        else:
            plot_diagram(diagram_of(case), **given)
        return
    if geometry is None:
        refuse_reading_options(case, "a series")
    if not paraview:
        plot(file, field, domain=domain_of(case)(0.0) if geometry else None, **given)
    elif given or geometry:
        raise InputError("--paraview takes --field, and none of the other options")
    else:
        open_in_paraview(file, field)


def _read_shown(options: dict[str, Any], file: Path) -> tuple[Path, Case]:
    """The file to show, which is the solid mesh if a case file names one, and the case."""
    from vemtrim.cases.input.mesh_file import is_only_mesh

    # A mesh is shown whatever its dimension, and is not read twice to learn it.
    case = read_case(options | {"dim": options["dim"] or 2} if is_only_mesh(file) else options, file)
    return case.geometry if case.dim == 3 and case.geometry and is_only_mesh(case.geometry) else file, case


def _picture_options(options: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `plot` that are given."""
    names = *_GEOMETRY_OPTIONS[2], *_GEOMETRY_OPTIONS[3], *_FIELD_OPTIONS
    given = {name: options[name] for name in names if options[name] is not None}
    if options["no_cut"] and given.setdefault("cut", False):
        raise InputError("give --cut or --no-cut, not both")
    if "zoom" in given:
        try:
            given["zoom"] = _ZOOM.read(given["zoom"], 3 if len(given["zoom"]) == len(_ZOOM.parts) else 2)
        except InputError as error:
            raise InputError(f"--zoom: {error}") from None
    return given
