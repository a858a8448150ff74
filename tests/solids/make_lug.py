"""Write io/samples/lug.step from lug.geo, with the names of its faces: `python tests/solids/make_lug.py`."""

import itertools
import math
import re
from pathlib import Path

import gmsh

SAMPLES = Path(__file__).parents[2] / "io" / "samples"


def main():
    step, model = SAMPLES / "lug.step", gmsh.model
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(SAMPLES / "lug.geo"))
    named = [
        (model.getPhysicalName(*group), model.getBoundingBox(2, face))
        for group in model.getPhysicalGroups(2)
        for face in model.getEntitiesForPhysicalGroup(*group)
    ]
    gmsh.write(str(step))
    # gmsh writes no names. Read back, the faces of this part come in the order in which the file lists them.
    gmsh.clear()
    gmsh.open(str(step))
    boxes = [model.getBoundingBox(*face) for face in model.getEntities(2)]
    names = [next((name for name, there in named if math.dist(box, there) < 1e-3), "") for box in boxes]
    gmsh.finalize()
    count = itertools.count()
    text = re.sub(r"ADVANCED_FACE\(''", lambda _: f"ADVANCED_FACE('{names[next(count)]}'", step.read_text())
    text = re.sub(r"FILE_NAME\(.*?\);", "FILE_NAME('lug.step','',(''),(''),'','gmsh','');", text, flags=re.DOTALL)
    step.write_text(re.sub(r"'Open CASCADE STEP translator[^']*'", "'lug'", text))


if __name__ == "__main__":
    main()
