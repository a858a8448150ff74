import json
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from vemtrim.cli import main


class Shell:
    """Runs `vemtrim` in this process."""

    def __call__(self, line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, line):
        return json.loads(self(f"{line} --json").stdout)


@pytest.fixture
def vemtrim(tmp_path, monkeypatch):
    """In an empty folder with the sample files."""
    shutil.copytree(Path(__file__).parents[2] / "io" / "samples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Shell()
