"""Each example asserts its own numbers."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_example(example, tmp_path, monkeypatch):
    assert "\nassert " in example.read_text().replace("    ", "")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example))
