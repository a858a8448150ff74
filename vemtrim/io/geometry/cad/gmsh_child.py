"""The program that runs gmsh in a process of its own: `python gmsh_child.py SECONDS`.

It reads pickled calls `(function, arguments)` from standard input and writes each result to standard output. It imports
nothing of vemtrim, so that it starts fast, and its results are plain data.
"""

import math
import os
import pickle
import runpy
import sys
import threading
import time
from pathlib import Path
from typing import Any

TIMED_OUT = 124


def load(path: str, numbers: dict[str, float]) -> list[str]:
    """Open the file with these constants set, and return gmsh's log."""
    import gmsh

    arguments = [word for name, value in numbers.items() for word in ("-setnumber", name, repr(value))]
    gmsh.initialize(["gmsh", *arguments], readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.logger.start()
    try:
        gmsh.open(path)
    except Exception as error:  # gmsh raises nothing more specific
        return [*gmsh.logger.get(), f"Error: {error}"]
    finally:
        gmsh.option.setNumber("General.AbortOnError", 0)
    return gmsh.logger.get()


def describe() -> dict[str, Any]:
    """The model: its entities by tag, its physical groups, and the options that bear on what it means."""
    import gmsh

    model = gmsh.model
    tags = {dim: [tag for _, tag in model.getEntities(dim)] for dim in (1, 2, 3)}
    return {
        "discrete": any(model.getType(dim, tag).startswith("Discrete") for dim in (1, 2) for tag in tags[dim]),
        "curves": {tag: _curve(model, tag) for tag in tags[1]},
        "surfaces": {tag: _entity(model, 2, tag) for tag in tags[2]},
        "volumes": {tag: _entity(model, 3, tag) for tag in tags[3]},
        "inner_points": {tag: _inner_points(model, tag) for tag in tags[2]},
        "groups": [_group(model, dim, tag) for dim, tag in model.getPhysicalGroups()],
        "saves_all": bool(gmsh.option.getNumber("Mesh.SaveAll")),
        "mesh_scale": gmsh.option.getNumber("Mesh.ScalingFactor"),
    }


def evaluate(curve: int, t: Any) -> Any:
    """The points (n, 3) of a curve at the parameters `t` (n,)."""
    import gmsh

    return gmsh.model.getValue(1, curve, t).reshape(-1, 3)


def normals() -> dict[int, Any]:
    """Unit normals (n, 3) at some points of each surface."""
    import gmsh

    model = gmsh.model
    return {tag: model.getNormal(tag, _samples(model, tag)).reshape(-1, 3) for _, tag in model.getEntities(2)}


def cut(normal: list[float], level: float) -> dict[int, list[int]]:
    """Add to the model its section with the plane `normal` · x = `level`. Returns the new surfaces of each volume."""
    import gmsh

    occ = gmsh.model.occ
    if occ.getEntities(2) and not occ.getEntities(3):
        # IGES files commonly hold the skin of a solid only.
        extent = gmsh.model.getBoundingBox(-1, -1)
        gap = 1e-6 * math.dist(extent[:3], extent[3:])  # by which the faces of an exported skin miss each other
        occ.healShapes(tolerance=gap, fixDegenerated=False, fixSmallEdges=False, fixSmallFaces=False)
        occ.synchronize()
    box = gmsh.model.getBoundingBox(-1, -1)
    middle, radius = [(low + high) / 2 for low, high in zip(box, box[3:])], math.dist(box[:3], box[3:])
    height = level - sum(x * n for x, n in zip(middle, normal))
    knife = occ.addDisk(*(x + height * n for x, n in zip(middle, normal)), radius, radius, zAxis=normal)
    sections = {}
    for _, volume in occ.getEntities(3):
        # On copies: a face of the volume that lies in the plane would otherwise not count as a result.
        common, _ = occ.intersect(occ.copy([(3, volume)]), occ.copy([(2, knife)]))
        sections[volume] = [tag for dim, tag in common if dim == 2]
    occ.synchronize()
    return sections


def curves_on(surface: int, curves: list[int]) -> list[int]:
    """Those of the curves that lie on a surface, within its boundary."""
    import gmsh

    model, found = gmsh.model, []
    box = model.getBoundingBox(2, surface)
    # OpenCASCADE approximates the curves of a section, to well within this.
    slack = 1e-5 * math.dist(box[:3], box[3:])

    def is_on(point: Any) -> bool:
        # `isInside` asks only where the point projects to.
        closest, _ = model.getClosestPoint(2, surface, point)
        return math.dist(closest, point) <= slack and bool(model.isInside(2, surface, point))

    for curve in curves:
        (start,), (stop,) = model.getParametrizationBounds(1, curve)
        points = [model.getValue(1, curve, [start + share * (stop - start)]) for share in (0.3, 0.7)]
        if all(map(is_on, points)):
            found.append(curve)
    return found


def _entity(model: Any, dim: int, tag: int) -> tuple[str, list[int]]:
    """The label of a surface or a volume, and the tags of the entities that bound it."""
    boundary = model.getBoundary([(dim, tag)], combined=False, oriented=False)
    return model.getEntityName(dim, tag), [abs(part) for _, part in boundary]


def _group(model: Any, dim: int, tag: int) -> tuple[int, str, list[int]]:
    members = model.getEntitiesForPhysicalGroup(dim, tag)
    return dim, model.getPhysicalName(dim, tag) or str(tag), [abs(int(member)) for member in members]


def _inner_points(model: Any, surface: int) -> Any:
    # A dome has a planar rim, so its middle must be looked at too.
    is_known = model.getType(2, surface) in ("Plane", "Discrete surface")
    return [] if is_known else model.getValue(2, surface, _samples(model, surface))


def _samples(model: Any, surface: int) -> list[float]:
    """The parameters u, v, u, v, … of some points that are spread over a surface."""
    (u0, v0), (u1, v1) = model.getParametrizationBounds(2, surface)
    shares = (0.2, 0.5, 0.7)
    return [value for a in shares for b in shares for value in (u0 + a * (u1 - u0), v0 + b * (v1 - v0))]


def _curve(model: Any, tag: int) -> dict[str, Any]:
    if (kind := model.getType(1, tag)).startswith("Discrete"):
        return {}
    (start,), (stop,) = model.getParametrizationBounds(1, tag)
    vertices = [model.getValue(0, point, []) for point in model.getAdjacencies(1, tag)[1]]
    return {"kind": kind, "interval": (start, stop), "vertices": vertices}


class _Deadline:
    """Ends the process once so many seconds have passed within it, so that it cannot outlive a parent for long."""

    def __init__(self, seconds: float) -> None:
        self._left, self._end = seconds, math.inf
        # gmsh's calls release the interpreter.
        threading.Thread(target=self._watch, daemon=True).start()

    def __enter__(self) -> None:
        self._end = time.monotonic() + self._left

    def __exit__(self, *_: object) -> None:
        self._left, self._end = self._end - time.monotonic(), math.inf

    def _watch(self) -> None:
        while time.monotonic() < self._end:
            time.sleep(0.05)
        os._exit(TIMED_OUT)


def _serve(seconds: float) -> None:
    # OpenCASCADE prints whatever the options say, and shell commands may read.
    calls, results = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    solids = runpy.run_path(str(Path(__file__).with_name("gmsh_solids.py")))["FUNCTIONS"]
    offered: list[Any] = [load, describe, evaluate, normals, cut, curves_on, *solids]
    functions = {call.__name__: call for call in offered}
    # Only the time in calls counts. Between them, the process ends with its parent, whose pipe then closes.
    deadline = _Deadline(seconds)
    while calls.peek(1):
        name, arguments = pickle.load(calls)
        try:
            with deadline:
                result = functions[name](*arguments)
        except ModuleNotFoundError as error:
            result = ModuleNotFoundError(str(error))
        except (ImportError, OSError) as error:
            result = ImportError(str(error))
        except Exception as error:  # gmsh raises nothing more specific
            result = RuntimeError(str(error))
        pickle.dump(result, results)
        results.flush()


if __name__ == "__main__":
    _serve(float(sys.argv[1]))
