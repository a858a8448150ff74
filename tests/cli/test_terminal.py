import os
import signal
import subprocess
import sys

import pytest

pty = pytest.importorskip("pty")
# A background job inherits a Ctrl-C that is ignored. The alarm ends a run that does not stop.
PROGRAM = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.alarm(60)
import vemtrim.__main__
"""


def test_a_terminal_shows_progress_and_ctrl_c_leaves_a_series_to_resume(vemtrim):
    line = ["run", "--levelset", "r-1", "--box", "-1", "-1", "1", "1", "--h", "0.2", "--source", "1", "--dt", "1"]
    screen, terminal = pty.openpty()
    command = [sys.executable, "-c", PROGRAM, *line, "--time", "0", "1e5", "-o", "out.pvd"]
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"}) as process:
        os.close(terminal)
        shown = b""
        try:
            while shown.count(b" of 100000") < 5 or not os.access("out_steps/000002.vtu", os.F_OK):
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            while b"interrupted" not in shown:
                shown += os.read(screen, 4096)
            assert process.wait(60) == 1 and b"Traceback" not in shown
        finally:
            process.kill()
            os.close(screen)
    times = vemtrim.json("info out.pvd")["times"]
    assert vemtrim.json(f"{' '.join(line)} --time 0 {times[-1] + 2} -o out.pvd --resume")["steps"] == 2
