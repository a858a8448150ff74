"""The syntax of an input file: keyword lines with their options, each followed by lines of data."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.text import decode
from vemtrim.support.arrays import Floats

_MOST_INCLUDES = 16
# A mistyped label can ask for a billion nodes in one line.
_MOST_GENERATED = 20_000_000
_INCLUDE = re.compile(r'(?im)^[ \t]*\*[ \t]*inc(?:l|lu|lud|lude)?\s*,\s*i(?:n|np|npu|nput)?\s*=\s*"?(.*?)"?[ \t,]*$')
_OPTION = re.compile(r'([^,=]+)(?:=\s*("[^"]*"|[^,]*))?')
# The keywords that are read, and whose data may stand in a file of its own.
_WITH_INPUT = ("NODE", "ELEMENT")
# The keywords that make or move nodes or elements, and are not read.
_REFUSED = ("NCOPY", "NMAP", "ELCOPY", "ADJUST", "IMPERFECTION", "IMPORT", "SYMMETRIC MODEL GENERATION")
# The keywords that are read, with their options. All others concern the analysis.
_OPTIONS = {
    "NODE": "INPUT NSET SYSTEM",
    "SYSTEM": "",
    "NGEN": "LINE NSET SYSTEM",
    "NFILL": "BIAS NSET SINGULAR TWOSTEP",
    "ELEMENT": "TYPE ELSET FILE INPUT OFFSET SOLIDELEMENTNUMBERING",
    "ELGEN": "ALLNODES ELSET",
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "SURFACE": "NAME TYPE COMBINE CROP DEFINITION FILLETRADIUS INTERNAL LABEL MAXRATIO NOOFFSET NOTHICK PROPERTY "
    "REGIONTYPE SCALETHICK TRIM",
    "PART": "NAME",
    "ENDPART": "",
    "INSTANCE": "NAME PART INSTANCE LIBRARY",
    "ENDINSTANCE": "",
    "INCLUDE": "INPUT",
    "MODELCHANGE": "TYPE ACTIVATE ADD REMOVE MECHSTRAINTORESIDUAL",
}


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
        """The value of an option, in full and in upper case. The first allowed one is its default."""
        value = in_full(self.options.get(option, allowed[0]), allowed)
        if value not in allowed:
            raise not_read(f"*{self.keyword}, {option}={value}")
        return value

    def check_count(self, generated: float) -> None:
        if generated > _MOST_GENERATED:
            raise InputError(
                f"*{self.keyword} generates {generated:,.0f} items at once; the limit is {_MOST_GENERATED:,}"
            )

    def refuse_options(self, *names: str) -> None:
        for name in self.options.keys() & names:
            raise not_read(f"*{self.keyword}, {name}")


def in_full(word: str, known: Collection[str]) -> str:
    """The known word that this one abbreviates, or else itself; in upper case and without spaces."""
    word = _plain(word)
    fitting = [name for name in known if word and name.startswith(word)]
    if word in known or not fitting:
        return word
    if len(fitting) > 1:
        raise InputError(f"it abbreviates {' or '.join(fitting)} as {word}; spell it out")
    return fitting[0]


def not_read(what: str) -> InputError:
    return InputError(
        f"it uses {what}, which changes the geometry and is not read; import it into Abaqus/CAE and write the "
        "input file from there, which lists all nodes and elements"
    )


def cards_in(path: Path) -> Iterator[Card]:
    for card in _cards(_text_of(path, path.parent, 0)):
        _check(card)
        if name := _data_file(card):
            card = replace(card, text=_text_of(_beside(path, name), path.parent, 1))
        yield card


def files_read(text: str) -> list[str]:
    """The names of the files that an input file includes, or takes nodes and elements from."""
    names = [*_INCLUDE.findall(text), *filter(None, map(_data_file, _cards(text)))]
    return [name.replace("\\", "/") for name in names]


def _check(card: Card) -> None:
    for keyword in _REFUSED:
        if card.keyword == _plain(keyword):
            raise not_read(f"*{keyword}")
    if card.keyword in _OPTIONS and (unknown := sorted(card.options.keys() - set(_OPTIONS[card.keyword].split()))):
        raise InputError(f"it uses *{card.keyword} with the option {unknown[0]}, which is not known")
    if "=" in card.keyword and card.keyword.startswith(tuple(_OPTIONS)):
        raise InputError(f"it has the line *{card.keyword}, which lacks a comma after the keyword")
    if card.keyword == "INCLUDE":
        raise InputError("an *INCLUDE must have the form *INCLUDE, INPUT=file")


def _cards(text: str) -> Iterator[Card]:
    keywords = [*_OPTIONS, *map(_plain, _REFUSED)]
    for block in re.split(r"(?m)^[ \t]*\*", text)[1:]:
        line, _, data = block.partition("\n")
        word = _plain(line.partition(",")[0])
        keyword = "ENDPART" if word == "END" else in_full(word, keywords)  # either end returns to the assembly
        known = _OPTIONS.get(keyword, "ELSET").split()
        while line.rstrip().endswith(",") and _holds_options(data, known):
            more, _, data = data.partition("\n")
            line += more
        found = _OPTION.findall(line.partition(",")[2])
        options = {in_full(name, known): value.strip(' \t"') for name, value in found if name.strip()}
        yield Card(keyword, options, data)


def _holds_options(text: str, known: Collection[str]) -> bool:
    """Whether the text goes on with a keyword line that ends in a comma. People also leave one before the data."""
    start = re.match(r"(?i)[ \t]*([a-z][a-z ]*)(=|,|$)", text[: text.find("\n")] if "\n" in text else text)
    if not start:
        return False
    # The name of a set may stand there too, so the shortest abbreviations do not count.
    word, flags = _plain(start[1]), {"GENERATE", "INTERNAL", "UNSORTED"}.intersection(known)
    return start[2] == "=" or (len(word) >= 3 and any(flag.startswith(word) for flag in flags))


def _data_file(card: Card) -> str | None:
    return card.options.get("INPUT") if card.keyword in _WITH_INPUT else None


def _plain(word: str) -> str:
    return "".join(word.upper().split())


def _beside(path: Path, name: str) -> Path:
    return path.parent / name.replace("\\", "/")


def _text_of(path: Path, folder: Path, depth: int) -> str:
    """The text without comments, and with the files that it includes: from beside it, or else from the job's folder."""

    def included(match: re.Match[str]) -> str:
        places = [_beside(path, match[1]), folder / match[1].replace("\\", "/")]
        return _text_of(next(filter(Path.is_file, places), places[0]), folder, depth + 1)

    if depth > _MOST_INCLUDES:
        raise InputError(f"its includes are nested more than {_MOST_INCLUDES} deep")
    if not path.is_file():
        raise InputError(f"it includes {path}, which is missing")
    text, _ = decode(path.read_bytes())
    text = re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", text)
    return _INCLUDE.sub(included, text)
