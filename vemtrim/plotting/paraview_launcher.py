"""Starting ParaView on a result, with the script that sets up its views."""

import os
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

from vemtrim.exceptions import InputError, VemtrimError
from vemtrim.io.meshes import Series, read_dataset
from vemtrim.plotting.displays import require_display
from vemtrim.plotting.fields import COMPONENTS, pick_field

SCRIPT = Path(__file__).with_name("paraview_script.py")
# Where the installers for macOS and Windows put it, which is not on the PATH.
_INSTALLED = {
    "/Applications": "ParaView*.app/Contents/MacOS/paraview",
    "C:/Program Files": "ParaView*/bin/paraview.exe",
}
_STARTING_SECONDS = 2


def open_in_paraview(path: str | os.PathLike[str], field: str | None = None) -> None:
    """Start ParaView on a result or a series, coloured by `field`, with edges and the error field beside it.

    Returns once ParaView is running; it outlives this process.
    """
    file = Path(path).absolute()
    if file.suffix.lower() not in (".vtu", ".pvtu", ".pvd"):
        raise InputError(f"ParaView is given .vtu, .pvtu and .pvd files, not {path}")
    dataset = next(iter(Series.read(path)), None) if file.suffix.lower() == ".pvd" else read_dataset(path)
    if dataset is None:
        raise InputError(f"the series {path} has no steps")
    if field is not None:
        pick_field(dataset, field)
        if field in COMPONENTS and field not in {*dataset.point_data, *dataset.cell_data}:
            raise InputError(f"ParaView has its own menu for components; ask for the field {COMPONENTS[field][0]}")
    installed = (str(found) for folder, name in _INSTALLED.items() for found in sorted(Path(folder).glob(name))[::-1])
    if not (program := shutil.which("paraview") or next(installed, None)):
        raise InputError(
            "ParaView was not found. Get it from https://www.paraview.org/download/ and put its bin folder on the "
            "PATH, or on Debian and Ubuntu run `sudo apt install paraview python3-paraview`"
        )
    require_display(f"open {path} in ParaView on a machine that has one")
    # ParaView brings its own Python, which must not find this one's packages.
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONHOME", "PYTHONPATH")}
    environment |= {"VEMTRIM_FILE": str(file), "VEMTRIM_FIELD": field or ""}
    process = subprocess.Popen([program, f"--script={SCRIPT}"], env=environment, start_new_session=True)
    with suppress(subprocess.TimeoutExpired):
        if status := process.wait(_STARTING_SECONDS):
            raise VemtrimError(f"{program} stopped at once, with the status {status}")
