"""Save what ParaView shows of a vemtrim file. Run it with ParaView's Python; without a display, after `xvfb-run -a`:

pvpython io/paraview/screenshot.py solution.vtu picture.png [--field NAME] [--size WIDTH HEIGHT]
"""

import argparse
import runpy
from pathlib import Path

from paraview import simple

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", help="a .vtu or .pvd file")
parser.add_argument("picture", help="the .png file to write")
parser.add_argument("--field", default="")
parser.add_argument("--size", type=int, nargs=2, default=[1400, 700], metavar=("WIDTH", "HEIGHT"))
arguments = parser.parse_args()
if not Path(arguments.file).is_file():
    parser.error(f"there is no file {arguments.file}")

script = runpy.run_path(str(Path(__file__).resolve().parents[2] / "vemtrim" / "plotting" / "paraview_script.py"))
layout = script["show"](arguments.file, arguments.field, arguments.size)
simple.SaveScreenshot(arguments.picture, layout, ImageResolution=arguments.size)
