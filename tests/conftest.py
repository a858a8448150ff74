import subprocess
import sys
from functools import cache

import pytest


@cache
def gmsh_loads():
    return subprocess.run([sys.executable, "-c", "import gmsh"], capture_output=True).returncode == 0


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """On a machine where gmsh cannot load, the tests that stop at just that are skipped."""
    report = yield
    if report.failed and "cannot open shared object" in report.longreprtext + report.capstderr and not gmsh_loads():
        report.outcome, report.longrepr = "skipped", (str(item.path), 0, "gmsh's system libraries are missing")
    return report
