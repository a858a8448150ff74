"""Every option, declared once: its name is the command line's and the case file's. Nothing heavy is imported."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import Enum
from pathlib import Path
from typing import Any

from vemtrim.drivers.cases.values import Reader, count, flag, formula, formula_in_u, number, one_of, path, text
from vemtrim.exceptions import InputError


class Group(Enum):
    GEOMETRY = "Geometry"
    GRID = "Trimming"
    PROBLEM = "Problem"
    METHOD = "Method"
    REPORT = "Results"
    ADAPT = "Adaptive refinement"
    TIME = "Time"
    MOTION = "Motion"


@dataclass(frozen=True)
class Option:
    group: Group | None
    parts: Mapping[str, Reader]  # its values, by the names that the help shows; none for a flag
    help: str
    repeats: bool = False

    def read(self, given: Any) -> Any:
        """The option's value, from a list of values if it has several parts, and a list of those if it repeats."""
        if self.repeats:
            return tuple(map(self._read_once, given))
        return self._read_once(given)

    def _read_once(self, given: Any) -> Any:
        readers = list(self.parts.values()) or [flag]
        if len(readers) == 1:
            return readers[0](given)
        if not isinstance(given, list | tuple) or len(given) != len(readers):
            raise InputError(f"it takes {len(readers)} values, {' '.join(self.parts)}, not {given!r:.60}")
        return tuple(read(part) for read, part in zip(readers, given))


def _option(group: Group | None, help: str, default: Any = None, repeats: bool = False, **parts: Reader) -> Any:
    default = () if repeats else default if parts else False
    return field(default=default, metadata={"option": Option(group, parts, help, repeats)})


_GEOMETRY, _GRID, _PROBLEM, _METHOD, _REPORT, _ADAPT, _TIME, _MOTION = Group
_COEFFICIENT = one_of("coefficient", "diffusion", "reaction", "source")


@dataclass(frozen=True)
class Case:
    geometry: Path | None = _option(None, "", FILE=path)
    output: Path | None = _option(None, "", FILE=path)

    levelset: str | None = _option(_GEOMETRY, "The domain is where EXPR < 0; needs --box.", EXPR=formula)
    box: tuple[float, ...] | None = _option(
        _GEOMETRY,
        "Clip to this box; its sides are left, right, bottom, top.",
        X0=number,
        Y0=number,
        X1=number,
        Y1=number,
    )
    outside: bool = _option(_GEOMETRY, "Take the box minus the geometry.")
    region: tuple[tuple[str, str], ...] = _option(
        _GEOMETRY, "Make a region of the part in SHAPE, a level set or a file.", repeats=True, NAME=text, SHAPE=text
    )
    layer: tuple[str, ...] = _option(_GEOMETRY, "Read only this DXF layer or SVG id.", repeats=True, NAME=text)
    thin: float | None = _option(_GEOMETRY, "Drop points of a list that matter less than this.", DISTANCE=number)
    smooth: float | None = _option(_GEOMETRY, "Spline a point list, keeping corners over this angle.", DEGREES=number)
    trust: bool = _option(_GEOMETRY, "Let a .geo file run shell commands.")

    h: float | None = _option(_GRID, "Grid spacing, such as 0.02 or 1/64. Default: 100 cells across.", H=number)
    hy: float | None = _option(_GRID, "Grid spacing in y, if it differs.", H=number)
    origin: tuple[float, float] = _option(_GRID, "Grid lines pass through this point.", (0, 0), X=number, Y=number)
    background: str | None = _option(_GRID, "triangles, hexagons, voronoi, or a file of convex cells.", MESH=text)
    corners: str = _option(_GRID, "split (convex cells), keep (concave) or hull (cut off).", "split", HOW=text)
    glue: float | None = _option(_GRID, "Merge cells under this share of a background cell.", FRACTION=number)
    refine_boundary: int = _option(_GRID, "Halve the cells at the boundary N times.", 0, N=count)
    refine_corners: int = _option(_GRID, "Halve the cells at corners N times.", 0, N=count)
    size: str | None = _option(_GRID, "Halve cells until they are no wider than E.", E=formula)
    strict: bool = _option(_METHOD, "Make every warning an error.")

    diffusion: str = _option(_PROBLEM, "μ in −∇·(μ∇u) + b·∇u + σu = f; a tensor is [[a, b], [c, d]].", "1", E=formula)
    convection: tuple[str, str] | None = _option(_PROBLEM, "b. Default: 0.", EX=formula, EY=formula)
    reaction: str = _option(_PROBLEM, "σ.", "0", E=formula)
    source: str | None = _option(_PROBLEM, "f. Default: 0, or what --exact implies.", E=formula)
    in_: tuple[tuple[str, str, str], ...] = _option(
        _PROBLEM,
        "Set diffusion, reaction or source in a region.",
        repeats=True,
        REGION=text,
        KEY=_COEFFICIENT,
        E=formula,
    )
    dirichlet: tuple[tuple[str, str], ...] = _option(
        _PROBLEM,
        "u = G. WHERE is a name, all (the sides left over), or a condition such as 'x < 0.5'. With no condition at "
        "all u = 0 all round; otherwise sides left out are insulated.",
        repeats=True,
        WHERE=text,
        G=formula,
    )
    neumann: tuple[tuple[str, str], ...] = _option(_PROBLEM, "μ∂ₙu = G.", repeats=True, WHERE=text, G=formula)
    robin: tuple[tuple[str, str, str], ...] = _option(
        _PROBLEM, "μ∂ₙu + ALPHA u = G.", repeats=True, WHERE=text, ALPHA=formula, G=formula
    )
    exact: str | None = _option(_PROBLEM, "Report errors against E, which also fixes the sides left out.", E=formula)

    stabilization: str = _option(_METHOD, "robust (by cell kind) or dofi (dofi-dofi everywhere).", "robust", KIND=text)
    streamline: bool = _option(_METHOD, "Streamline stabilization, for dominant convection.")
    solver: str = _option(_METHOD, "auto, direct, multigrid or amg.", "auto", NAME=text)
    rtol: float | None = _option(_METHOD, "Tolerance of an iterative solver.", TOL=number)

    probe: tuple[tuple[float, float], ...] = _option(_REPORT, "The value at a point.", repeats=True, X=number, Y=number)
    line: tuple[tuple[float, float, float, float, Path], ...] = _option(
        _REPORT, "Write the values along a line.", repeats=True, X0=number, Y0=number, X1=number, Y1=number, CSV=path
    )
    integrate: tuple[str, ...] = _option(_REPORT, "The integral of E, which may use u.", repeats=True, E=formula_in_u)
    cond: bool = _option(_REPORT, "The 1-norm condition number.")
    errors_on: str = _option(
        _REPORT, "mesh, or domain for the part of the mesh inside it.", "mesh", PART=one_of("part", "mesh", "domain")
    )

    adapt: float | None = _option(_ADAPT, "Refine until the estimated relative H¹ error is under TOL.", TOL=number)
    max_unknowns: int = _option(_ADAPT, "Stop refining here.", 1_000_000, N=count)

    time: tuple[float, float] | None = _option(_TIME, "Add ∂ₜu and step from T0 to T1.", T0=number, T1=number)
    dt: float | None = _option(_TIME, "The time step.", DT=number)
    initial: str | None = _option(_TIME, "u at T0. Default: --exact, or 0.", E=formula)
    scheme: str = _option(_TIME, "bdf2 or euler.", "bdf2", NAME=text)
    resume: bool = _option(_TIME, "Go on from the last step in the output series.")
    shift: tuple[str, str] | None = _option(
        _MOTION, "Move the geometry by these functions of t.", EX=formula, EY=formula
    )
    rotate: str | None = _option(_MOTION, "First turn it by this function of t (radians).", E=formula)
    pivot: tuple[float, float] = _option(_MOTION, "The point that it turns about.", (0, 0), X=number, Y=number)


# By key: the field's name with hyphens, and without the underscore that keeps it from being a keyword.
OPTIONS: dict[str, Option] = {item.name.rstrip("_").replace("_", "-"): item.metadata["option"] for item in fields(Case)}
FIELDS: dict[str, str] = dict(zip(OPTIONS, (item.name for item in fields(Case))))
CONDITIONS = ("dirichlet", "neumann", "robin")


def make_case(from_file: Mapping[str, Any], given: Mapping[str, Any]) -> Case:
    """The case of a file's values, overridden by those of the command line. Both are by key, and already read."""
    values = dict(from_file)
    if given.keys() & {"geometry", "levelset"}:
        values = {key: value for key, value in values.items() if key not in ("geometry", "levelset")}
    # A condition, a region or a coefficient replaces the file's for the same place, and leaves the others.
    for keys, width in ((CONDITIONS, 1), (("region",), 1), (("in",), 2)):
        places = {entry[:width] for key in keys for entry in given.get(key, ())}
        for key in keys:
            values[key] = (
                *(entry for entry in values.get(key, ()) if entry[:width] not in places),
                *given.get(key, ()),
            )
    values |= {key: value for key, value in given.items() if key not in (*CONDITIONS, "region", "in")}
    return Case(**{FIELDS[key]: value for key, value in values.items()})
