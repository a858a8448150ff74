"""The syntax of an input file: keyword lines with their options, each followed by lines of data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.text import decode
from vemtrim.support.arrays import Floats

_MOST_INCLUDES = 16
# A mistyped label can ask for a billion nodes in one line.
_MOST_GENERATED = 20_000_000
_INCLUDE = re.compile(r'(?im)^[ \t]*\*include\s*,\s*input\s*=\s*"?(.*?)"?[ \t,]*$')
# A keyword line that ends in a comma goes on in the next. People also leave a comma before the data, which is numbers.
_KEYWORD_LINE = re.compile(r"(?i)(?:.*,[ \t]*\n(?=[ \t]*(?:[a-z][a-z ]*=|(?:generate|internal|unsorted)\b)))*.*")
_OPTION = re.compile(r'([^,=]+)(?:=\s*("[^"]*"|[^,]*))?')
# The keywords that are read, and whose data may stand in a file of its own.
_WITH_INPUT = ("NODE", "ELEMENT")


@dataclass(frozen=True)
class Card:
    """A keyword line with its options, and the `text` of the data lines under it."""

    keyword: str  # in upper case and without spaces, as are the names of the options
    options: dict[str, str]
    text: str

    @property
    def rows(self) -> list[list[str]]:
        lines = filter(None, (line.strip().rstrip(", \t") for line in self.text.splitlines()))
        return [[word.strip(' \t"') for word in line.split(",")] for line in lines]

    def table(self, width: int) -> Floats:
        """The first numbers (rows, width) of each row. One that is blank or left out is 0."""
        # Fortran writes the exponent of a double with a D.
        lines = self.text.upper().replace("D", "E").splitlines()
        rows = (line.split(",") + [""] * width for line in lines if line.strip(", \t"))
        return np.array([[word.strip() or "0" for word in row[:width]] for row in rows], float).reshape(-1, width)

    def choice(self, option: str, *allowed: str) -> str:
        """The value of an option, in upper case. The first allowed one is its default."""
        value = self.options.get(option, allowed[0]).upper()
        if value not in allowed:
            raise not_read(f"*{self.keyword}, {option}={value}")
        return value

    def check_count(self, generated: int) -> None:
        if generated > _MOST_GENERATED:
            raise InputError(
                f"a line of *{self.keyword} generates {generated:,} items; the limit is {_MOST_GENERATED:,}"
            )

    def refuse_options(self, *names: str) -> None:
        for name in self.options.keys() & names:
            raise not_read(f"*{self.keyword}, {name}")


def not_read(what: str) -> InputError:
    return InputError(
        f"it uses {what}, which changes the geometry and is not read; import it into Abaqus/CAE and write the "
        "input file from there, which lists all nodes and elements"
    )


def cards_in(path: Path) -> Iterator[Card]:
    for card in _cards(_text_of(path, 0)):
        if name := _data_file(card):
            card = replace(card, text=_text_of(_beside(path, name), 1))
        yield card


def files_read(text: str) -> list[str]:
    """The names of the files that an input file includes, or takes nodes and elements from."""
    names = [*_INCLUDE.findall(text), *filter(None, map(_data_file, _cards(text)))]
    return [name.replace("\\", "/") for name in names]


def _cards(text: str) -> Iterator[Card]:
    for block in re.split(r"(?m)^[ \t]*\*", text)[1:]:
        line = _KEYWORD_LINE.match(block)
        assert line, "the pattern matches any text"
        keyword, _, rest = line[0].replace("\n", "").partition(",")
        options = {_plain(name): value.strip(' \t"') for name, value in _OPTION.findall(rest)}
        yield Card(_plain(keyword), options, block[line.end() :])


def _data_file(card: Card) -> str | None:
    return card.options.get("INPUT") if card.keyword in _WITH_INPUT else None


def _plain(word: str) -> str:
    return "".join(word.upper().split())


def _beside(path: Path, name: str) -> Path:
    return path.parent / name.replace("\\", "/")


def _text_of(path: Path, depth: int) -> str:
    """The text without comments, and with the files that it includes."""
    if depth > _MOST_INCLUDES:
        raise InputError(f"its includes are nested more than {_MOST_INCLUDES} deep")
    if not path.is_file():
        raise InputError(f"it includes {path}, which is missing")
    text, _ = decode(path.read_bytes())
    text = re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", text)
    return _INCLUDE.sub(lambda match: _text_of(_beside(path, match[1]), depth + 1), text)
