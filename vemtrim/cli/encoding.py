"""Output in encodings that lack the signs of mathematics, such as the cp1252 of a redirected stream on Windows."""

import codecs
import io
import unicodedata
from typing import TextIO

_HANDLER = "vemtrim-spell-out"
_SIGNS = {
    **{"≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "±": "+-", "−": "-", "–": "-", "×": "x", "·": "."},
    **{"→": "->", "∇": "nabla", "∂": "d", "∫": "integral", "√": "sqrt", "∞": "inf", "°": " deg", "λ": "lambda"},
}


def spell_out_on(stream: TextIO | None) -> None:
    """Have the stream write "<=" for "≤", "mu" for "μ" and so on, where its encoding has no such character."""
    if isinstance(stream, io.TextIOWrapper):
        codecs.register_error(_HANDLER, _spell_out)
        stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":
        # A byte of a file name that is not valid text goes out as it came in.
        return bytes([ord(character) - 0xDC00]), error.start + 1
    spelling = _in_ascii(character)
    following = error.object[error.start + 1 : error.start + 2]
    runs_on = len(spelling) > 1 and spelling[-1].isalpha() and (following.isalpha() or following in ("∇", "∂"))
    return spelling + (" " if runs_on else ""), error.start + 1


def _in_ascii(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and " LETTER " in name:
        letter = name.partition(" LETTER ")[2].split()[0]
        return letter.title() if character.isupper() else letter.lower()
    # This drops accents, and brings raised and lowered characters to the line.
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    if "SUBSCRIPT" in name and plain:
        return f"_{plain}"
    return plain or character.encode("ascii", "backslashreplace").decode()
