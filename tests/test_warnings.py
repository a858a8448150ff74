"""Every warning has a code that is documented, and by which it can be filtered."""

import ast
import pickle
import re
import warnings
from pathlib import Path

import pytest

import vemtrim as vt
from vemtrim.cases.options.warning_codes import WARNING_CODES
from vemtrim.exceptions import Notice

ROOT = Path(__file__).parents[1]
# The codes that are put together at run time, by their fixed part.
COMPOSED = {"hull-loses-": ("hole", "piece", "wall")}


def codes_in(file):
    source = file.read_text(encoding="utf-8")
    for node in ast.walk(ast.parse(source)) if re.search(r"\b(warn|Notice)\(", source) else ():
        match node:
            case ast.Call(func=ast.Name(id="warn" | "Notice"), args=[code, *_]):
                match code:
                    case ast.Constant(value=text):
                        yield text
                    case ast.JoinedStr(values=[ast.Constant(value=start), _]):
                        yield from (start + end for end in COMPOSED[start])
                    case ast.Attribute(attr="code"):  # Another warning is passed on.
                        pass
                    case _:
                        pytest.fail(f"{file}:{node.lineno} does not spell out its code")


def test_the_manual_and_the_command_line_know_exactly_the_codes_in_use():
    files = set((ROOT / "vemtrim").rglob("*.py")) - {ROOT / "vemtrim" / "exceptions.py"}
    used = {code for file in files for code in codes_in(file)}
    listed = re.findall(r"^\| `(.*?)` \|", (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert set(listed) == used and len(listed) == len(used)
    assert used == WARNING_CODES
    assert all(re.fullmatch(r"[a-z]+(-[a-z]+)*", code) for code in used)


@pytest.mark.parametrize(("ignored", "left"), [("peclet", []), ("null-space", ["peclet"])])
def test_a_filter_takes_only_its_own_code(ignored, left):
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), 0.25))
    with warnings.catch_warnings(record=True, action="always", category=vt.VemtrimWarning) as caught:
        warnings.simplefilter("ignore", vt.VemtrimWarning[ignored])
        vt.solve(vt.elliptic(V, convection=(100, 0), source=1), [vt.DirichletBC(V, 0)])
    assert [(warning.message.code, warning.filename) for warning in caught] == [(code, __file__) for code in left]


@pytest.mark.parametrize("kind", [vt.VemtrimWarning, vt.VemtrimWarning["peclet"]])
def test_a_warning_survives_pickle(kind):
    copy = pickle.loads(pickle.dumps(kind("too fast")))
    assert type(copy) is kind and str(copy) == "too fast"


def test_a_notice_survives_pickle():
    copy = pickle.loads(pickle.dumps(Notice("peclet", "too fast")))
    with pytest.warns(vt.VemtrimWarning["peclet"], match="^too fast$"):
        copy.issue()
