"""The commands that look at a file."""

from pathlib import Path
from typing import Any

import click

from vemtrim.cases.options.geometry import READING_OPTIONS
from vemtrim.cli.options import FILE, GroupedCommand, case_options, json_option, read_case
from vemtrim.cli.terminal import reporting
from vemtrim.exceptions import InputError

_reading_options = case_options(also=("dim", *READING_OPTIONS, "trust", "set", "ignore-warning"))
_PICTURE_OPTIONS = ("screenshot", "zoom", "title")
_FIELD_OPTIONS = ("warp", "contours", "edges", "peak", "log", "cmap", "clim")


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

    return describe(file, read_case(options, file))


@click.command(cls=GroupedCommand)
@click.argument("file", type=FILE)
@click.option("--field", metavar="NAME", help="An array, or a component such as sxx. Default: the main result.")
@click.option("--screenshot", type=FILE, metavar="FILE", help="Save a .png, .pdf or .svg, or a .gif of a series.")
@click.option("--paraview", is_flag=True, help="Open the file in ParaView.")
@click.option("--geometry", type=FILE, metavar="FILE", help="Draw the true boundary, from a geometry or case file.")
@click.option("--zoom", type=float, nargs=4, metavar="X0 Y0 X1 Y1", help="Show only this box.")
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
      vemtrim view solution.vtu --field estimator --screenshot error.png
      vemtrim view solution.vtu --paraview
    """
    from vemtrim.cases.input.domains import domain_of, refuse_reading_options
    from vemtrim.cases.input.files import refuse_overwriting
    from vemtrim.cases.reports.inspection import diagram_of, is_geometry
    from vemtrim.drivers.output.write_and_plot import plot
    from vemtrim.plotting import open_in_paraview, plot_diagram

    given = {name: options[name] for name in (*_PICTURE_OPTIONS, *_FIELD_OPTIONS) if options[name] is not None}
    case = read_case(options, geometry or file)
    refuse_overwriting([options["screenshot"]], [file, geometry, case.geometry])
    if geometry is None and is_geometry(file, case):
        if field or paraview or given.keys() - set(_PICTURE_OPTIONS):
            raise InputError(f"{file} is a geometry, whose picture takes only --screenshot, --zoom and --title")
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
