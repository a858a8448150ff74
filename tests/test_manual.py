"""The commands and programs in the manual run as they are written, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import vemtrim as vt
from vemtrim.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "io/README.md", *sorted(ROOT.glob("docs/*.md"))]


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "vemtrim":
        if arguments[0] == "view" and "--screenshot" not in arguments:  # there may be no display
            arguments = [*(word for word in arguments if word != "--paraview"), "--screenshot", "window.png"]
        result = CliRunner().invoke(main, [*arguments], catch_exceptions=False)
        assert result.exit_code == 0 and not result.stderr, f"{line}\n{result.output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {"vt": vt}
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    shutil.copytree(ROOT / "io", tmp_path / "io")
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "toml":
            Path("io/samples/case.toml").write_text(block)
            run_command("vemtrim run io/samples/case.toml")
        elif language == "sh":
            for line in block.replace("\\\n", "").splitlines():
                run_command(line)


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in vt.__all__ if f"`{name}" not in page or not getattr(vt, name).__doc__] == []
