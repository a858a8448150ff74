"""The program that runs gmsh in a process of its own: `python gmsh_child.py SECONDS`.

It reads pickled calls `(function, arguments)` from standard input and writes each result to standard output. It imports
nothing of vemtrim, so that it starts fast, and its results are plain data.
"""

import os
import pickle
import sys
import threading
from typing import Any

TIMED_OUT = 124


def load(path: str) -> list[str]:
    """Open the file, and return gmsh's log."""
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.logger.start()
    try:
        gmsh.open(path)
    except Exception as error:  # gmsh raises nothing more specific
        return [*gmsh.logger.get(), f"Error: {error}"]
    return gmsh.logger.get()


def describe() -> dict[str, Any]:
    """The model: a corner of each volume, the surfaces and curves by tag, and the physical groups."""
    import gmsh

    model = gmsh.model
    tags = {dim: [tag for _, tag in model.getEntities(dim)] for dim in (1, 2, 3)}
    return {
        "volumes": [model.getBoundingBox(3, tag) for tag in tags[3][:1]],
        "discrete": any(model.getType(dim, tag).startswith("Discrete") for dim in (1, 2) for tag in tags[dim]),
        "saves_all": bool(gmsh.option.getNumber("Mesh.SaveAll")),
        "surfaces": {tag: _surface(model, tag) for tag in tags[2]},
        "curves": {tag: _curve(model, tag) for tag in tags[1]},
        "groups": [
            (dim, model.getPhysicalName(dim, tag) or str(tag), model.getEntitiesForPhysicalGroup(dim, tag).tolist())
            for dim, tag in model.getPhysicalGroups()
        ],
    }


def evaluate(curve: int, t: Any) -> Any:
    """The points (n, 3) of a curve at the parameters `t` (n,)."""
    import gmsh

    return gmsh.model.getValue(1, curve, t).reshape(-1, 3)


def _surface(model: Any, tag: int) -> dict[str, Any]:
    inner = []
    if model.getType(2, tag) not in ("Plane", "Discrete surface"):
        # A dome has a planar rim, so its middle must be looked at too.
        (u0, v0), (u1, v1) = model.getParametrizationBounds(2, tag)
        shares = (0.2, 0.5, 0.7)
        inner = [model.getValue(2, tag, [u0 + a * (u1 - u0), v0 + b * (v1 - v0)]) for a in shares for b in shares]
    return {
        "curves": [abs(curve) for _, curve in model.getBoundary([(2, tag)], combined=False, oriented=False)],
        "label": model.getEntityName(2, tag),
        "inner_points": inner,
    }


def _curve(model: Any, tag: int) -> dict[str, Any]:
    if (kind := model.getType(1, tag)).startswith("Discrete"):
        return {}
    (start,), (stop,) = model.getParametrizationBounds(1, tag)
    vertices = [model.getValue(0, point, []) for point in model.getAdjacencies(1, tag)[1]]
    return {"kind": kind, "interval": (start, stop), "vertices": vertices}


def _serve(seconds: float) -> None:
    # The process ends itself, so it does not outlive a parent that was killed. gmsh's calls release the interpreter.
    clock = threading.Timer(seconds, os._exit, [TIMED_OUT])
    clock.daemon = True
    clock.start()
    # OpenCASCADE prints whatever the options say, and shell commands may read.
    calls, results = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    functions: dict[str, Any] = {"load": load, "describe": describe, "evaluate": evaluate}
    while calls.peek(1):
        name, arguments = pickle.load(calls)
        try:
            result = functions[name](*arguments)
        except (ImportError, OSError) as error:
            result = ImportError(str(error))
        except Exception as error:  # gmsh raises nothing more specific
            result = RuntimeError(str(error))
        pickle.dump(result, results)
        results.flush()


if __name__ == "__main__":
    _serve(float(sys.argv[1]))
