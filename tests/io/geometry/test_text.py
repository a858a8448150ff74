import pytest

from vemtrim.exceptions import InputError, VemtrimWarning
from vemtrim.io import text
from vemtrim.io.text import read_text

TEXT = "name = 'Düse'\nh = 0.1\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_is_recognised(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_code_page_is_a_guess_unless_declared_or_of_no_consequence(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(VemtrimWarning, match="'Düse' in line 1"):
        assert read_text(tmp_path / "a") == TEXT
    assert read_text(tmp_path / "a", remarks="'.*'") == TEXT
    assert read_text(tmp_path / "a", declared="cp1251") == TEXT.replace("ü", "ь")


def test_what_is_no_text_file_is_refused(tmp_path, monkeypatch):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    (tmp_path / "cut").write_bytes(TEXT.encode("utf-16")[:-1])
    for name, message in {"none": "no such file", "": "folder", "binary": "not a text", "cut": "cut short"}.items():
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)
    monkeypatch.setattr(text, "MOST_BYTES", 100)
    with pytest.raises(InputError, match="the limit is"):
        read_text(tmp_path / "binary")
