"""Opening a user's file, and decoding its text in whatever encoding and with whatever line ends it was saved."""

import codecs
import re
from os import PathLike
from pathlib import Path

from vemtrim.exceptions import InputError, warn

# Room for an outline of five million points. Parsing takes some twenty times a file's size in memory.
MOST_BYTES = 200_000_000
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class FileError(InputError):
    """An error whose message already names the file at `path`, so that a caller need not name it again."""

    def __init__(self, message: str, path: str | PathLike[str] = "") -> None:
        super().__init__(message)
        self.path = Path(path)


def check_file(path: str | PathLike[str]) -> Path:
    """The path, if it is that of an ordinary file."""
    file = Path(path)
    try:
        if file.is_file():
            return file
        found = "this is a folder, not a file" if file.is_dir() else "this is not an ordinary file"
        raise FileError(f"{path}: {found if file.exists() else 'there is no such file'}", path)
    except OSError as error:
        raise _unreadable(path, error) from None


def read_bytes(path: str | PathLike[str]) -> bytes:
    """The contents of an ordinary file of at most `MOST_BYTES`."""
    file = check_file(path)
    try:
        if (size := file.stat().st_size) > MOST_BYTES:
            raise FileError(
                f"{path}: the file has {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:.0f} MB", path
            )
        return file.read_bytes()
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: str | PathLike[str], error: OSError) -> FileError:
    return FileError(f"{path}: the file cannot be read ({error.strerror})", path)


def read_text(path: str | PathLike[str], *, declared: str | None = None, remarks: str | None = None) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with every line ended by "\\n".

    Other bytes are read in the encoding that the file has `declared`, or else as Windows-1252. That is a guess, so it
    is a warning unless all the letters in doubt lie in `remarks`, a regular expression for text of no consequence.
    """
    data = read_bytes(path)
    try:
        text, guessed = decode(data, declared)
    except InputError as error:
        raise FileError(f"{path}: {error}", path) from None
    if guessed:
        _warn_of_guess(path, text, remarks)
    return text


def decode(data: bytes, declared: str | None = None) -> tuple[str, bool]:
    """The text as for `read_text`, and whether its encoding is a guess."""
    wide = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None) or _unmarked_utf16(data)
    guessed = False
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            raise InputError(f"the file begins as {wide.upper()} text, but is damaged or cut short") from None
        text, guessed = _decode_legacy(data.removeprefix(codecs.BOM_UTF8), declared)
    if "\0" in text.rstrip("\0"):
        raise InputError("this is not a text file")
    # Marks also turn up where files were joined, and DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _unmarked_utf16(data: bytes) -> str | None:
    """The encoding, if the data is UTF-16 without a byte-order mark: every other byte of ASCII text is then zero."""
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(data: bytes, declared: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    try:
        return data.decode(declared or "ascii"), False
    except (LookupError, UnicodeDecodeError):
        return data.decode("cp1252", errors="replace"), True


def _warn_of_guess(path: str | PathLike[str], text: str, remarks: str | None) -> None:
    pattern = (f"(?:{remarks})|" if remarks else "") + r"(?P<word>[^\W\d]*[^\x00-\x7f]\w*)"
    if doubt := next((match for match in re.finditer(pattern, text) if match["word"]), None):
        line = text.count("\n", 0, doubt.start()) + 1
        warn(
            "encoding",
            f"{path}: the file is not UTF-8 and was read as Windows-1252, which gives '{doubt['word']}' in line "
            f"{line}; if that is wrong, save it as UTF-8",
        )
