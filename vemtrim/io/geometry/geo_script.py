"""gmsh's .geo scripts as text: setting their constants, and defusing the statements that reach outside the model.

Statements are found by regular expressions and are not interpreted: this guards against accidents, and is no sandbox.
Edits keep the line numbers, so that gmsh's errors point at the user's lines.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from vemtrim.exceptions import InputError, option

COMMENT = r"//.*|/\*(?s:.*?)(?:\*/|\Z)"
# gmsh's strings have no escapes, and may span lines.
_COMMENT_OR_STRING = re.compile(rf"""{COMMENT}|(?P<string>"[^"]*"|'[^']*')""")

_NAME = r"[A-Za-z_]\w*"
# What follows these words, up to their ends, runs many times: its variables are no constants.
_REPEATS = {"For": 1, "Macro": 1, "Function": 1, "EndFor": -1, "Return": -1}
# A statement starts after another, after the head of a branch, or after a keyword that stands alone.
_STATEMENT_START = r"(?:\A|[;}]|\)(?=\s*[A-Za-z_])|\b(?:Else|EndIf|EndFor|Return)\b)\s*"
_ASSIGNMENT = re.compile(rf"{_STATEMENT_START}(?P<name>{_NAME})\s*=(?!=)(?P<value>[^;]*)(?=;)")
# Text, lists, and the tags that gmsh hands out.
_NO_NUMBER = re.compile(
    r"""^\s*(?:"|(?:Str|StrCat|StrChoice|StrReplace|Sprintf|DefineString|GetString|CurrentDir\w*|Today)\b)"""
    r"|^\s*new(?:p|l|c|ll|cl|s|sl|v|f|reg)\b"
    r"|^(?!\s*DefineNumber).*(?:(?<!~)\{|(?<![#\w])\w+\s*(?:\[\s*\]|\(\s*\)))",
    re.DOTALL,
)

# A defused script ends with an error in place of `Exit`. This marks that error in gmsh's log, and no user sees it.
EXIT_MARKER = "the script has reached its Exit"

# A command's word is followed by its argument; a variable of the same name is followed by an operator.
_WORD, _ARGUMENT = r"(?<![A-Za-z_.])(?<![A-Za-z_]\d)", r"\b\s*(?P<argument>[\w\"'][^;]*);"
_SHELL = re.compile(rf"{_WORD}(?:System|SystemCall|NonBlockingSystemCall){_ARGUMENT}|{_WORD}OnelabRun\b")
_READ = re.compile(rf"{_WORD}(?P<command>Include|Merge|MergeWithBoundingBox){_ARGUMENT}")
_READ_SHAPE = re.compile(rf"{_WORD}(?P<command>ShapeFromFile)\s*[(\[](?P<argument>[^;]*)[)\]]\s*;")
_SAVE = re.compile(rf"{_WORD}Save{_ARGUMENT}")
_PRINT_TO_FILE = re.compile(rf"{_WORD}Printf\s*[(\[][^;]*[)\]]\s*>>?[^;]*;")
_EXIT = re.compile(rf"{_WORD}Exit\b\s*(?:[\w-][^;]*)?;")
_SIDE_EFFECT = re.compile(
    rf"{_WORD}(?:(?:Background\s+Mesh|Mesh|OptimizeMesh|SetOrder|PartitionMesh|Sleep|Print|CreateDir){_ARGUMENT}"
    r"|Mesh\s*\([^;=]*\)\s*;|(?:Coherence\s+Mesh|RefineMesh|RecombineMesh|RenumberMesh\w+|Draw)\s*;"
    r"|(?:AdaptMesh\s*\{|Plugin\s*[(\[])[^;]*;)"
)
_MODEL_FILE = re.compile(r"\.(brep|brp|step|stp|iges|igs|xao|geo_unrolled)\b", re.IGNORECASE)


class _Edit(NamedTuple):
    start: int
    stop: int
    text: str


def _masked(script: str) -> str:
    """The script with its comments and the insides of its strings blank, and everything else in place."""

    def mask(match: re.Match[str]) -> str:
        return f'"{_blank(match[0][1:-1])}"' if match["string"] else _blank(match[0])

    return _COMMENT_OR_STRING.sub(mask, script)


def _without_comments(script: str) -> str:
    """The script with its comments blank, and everything else in place."""
    return _COMMENT_OR_STRING.sub(lambda match: match["string"] or _blank(match[0]), script)


def _edited(script: str, edits: Iterable[_Edit]) -> str:
    """The script with these spans replaced. Of two edits that overlap, the one that starts first is made."""
    pieces, done = [], 0
    for start, stop, text in sorted(edits):
        if start >= done:
            lost_lines = script.count("\n", start, stop) - text.count("\n")
            pieces += [script[done:start], text, "\n" * lost_lines]
            done = stop
    return "".join([*pieces, script[done:]])


def _blank(text: str) -> str:
    return re.sub(".", " ", text)


def constant_names(script: str) -> set[str]:
    """The names that the script gives a number, declares with `DefineConstant`, or asks for with `Exists`."""
    words = _masked(script)
    asked = re.findall(rf"\bExists\s*[(\[]\s*({_NAME})\s*[)\]]", words)
    return {*(match["name"] for match in _assignments(words)), *_declared(words), *asked}


def with_constants(script: str, values: Mapping[str, float]) -> str:
    """The script with these values in its plain assignments. Declared constants are set by gmsh's `-setnumber`."""
    chosen = (match for match in _assignments(_masked(script)) if match["name"] in values)
    return _edited(script, (_Edit(*match.span("value"), repr(values[match["name"]])) for match in chosen))


def _assignments(words: str) -> Iterator[re.Match[str]]:
    """The statements `name = number;` outside loops and macros, but for updates such as `r = r * mm;`."""
    depth, done = 0, 0
    for match in _ASSIGNMENT.finditer(words):
        depth += sum(_REPEATS.get(word, 0) for word in re.findall(_NAME, words[done : match.start("name")]))
        done = match.start("name")
        is_update = match["name"] in re.findall(rf"(?<![\w.]){_NAME}", match["value"])
        if depth <= 0 and not is_update and not _NO_NUMBER.search(match["value"]):
            yield match


def _declared(words: str) -> Iterator[str]:
    """The names in `DefineConstant[a = 1, b = {2, Name "b"}, c];`."""
    for statement in re.finditer(r"\bDefineConstant\s*[(\[]([^;]*)[)\]]\s*;", words):
        # What is in brackets goes, from the inside out, so that only the commas between the items are left.
        items, count = re.sub(r'\{\s*" *"', '"{', statement[1]), 1
        while count:
            items, count = re.subn(r"[(\[{][^()\[\]{}]*[)\]}]", "", items)
        for item in items.split(","):
            if plain := re.fullmatch(rf'\s*({_NAME})\s*(=[^"]*)?', item):
                yield plain[1]


def refuse_shell_commands(script: str, path: Path) -> None:
    """Raise if the script has a statement that runs another program."""
    if command := _SHELL.search(_masked(script)):
        line = script.count("\n", 0, command.start()) + 1
        raise InputError(
            f"line {line} of {path.name} runs a shell command; if you trust the file, pass {option('trust', True)}"
        )


def shell_commands(script: str) -> Iterator[str]:
    """The argument of each shell command, as it is written."""
    return (script[slice(*match.span("argument"))] for match in _SHELL.finditer(_masked(script)))


def files_read(script: str) -> Iterator[str]:
    """The names of the files that the script reads, where they are plain strings."""
    return _plain_names(script, _reads(_masked(script)))


def files_merged(script: str) -> Iterator[str]:
    """The names of the files that the script merges or reads as shapes: `files_read` without the includes."""
    return _plain_names(script, [match for match in _reads(_masked(script)) if match["command"] != "Include"])


def defused(script: str, root: str, trust: bool) -> str:
    """The script without meshing, saving and exiting, and with `root` before its paths. Lines keep their numbers."""
    words, script = _masked(script), _without_comments(script)

    def into_root(match: re.Match[str]) -> _Edit:
        start, stop = match.span("argument")
        return _Edit(start, stop, _path_in(root, script[start:stop]))

    reads = _reads(words)
    edits = [into_root(match) for match in reads]
    for match in _SAVE.finditer(words):
        # A model may be saved in order to be read back, renumbered.
        may_be_model = _MODEL_FILE.search(script) and not re.match(r"View\b", match["argument"])
        is_read_later = any(read.start() > match.start() for read in reads)
        edits.append(into_root(match) if may_be_model and is_read_later else _Edit(*match.span(), "SyncModel;"))
    # Meshing has the side effect of updating the model, on which later statements may rely.
    edits += [_Edit(*match.span(), "SyncModel;") for match in _SIDE_EFFECT.finditer(words)]
    # An exception leaves all includes and macros at once, where `Abort` would crash gmsh.
    leave = f'SyncModel; General.AbortOnError = 3; Error("{EXIT_MARKER}");'
    edits += [_Edit(*match.span(), leave) for match in _EXIT.finditer(words)]
    if not trust:
        edits += [_Edit(*match.span(), "") for match in _PRINT_TO_FILE.finditer(words)]
    # gmsh drops a last statement that no line end follows.
    return _edited(script, edits) + "\n"


def _reads(words: str) -> list[re.Match[str]]:
    return [*_READ.finditer(words), *_READ_SHAPE.finditer(words)]


def _plain_names(script: str, reads: list[re.Match[str]]) -> Iterator[str]:
    for match in reads:
        if re.fullmatch(r'\s*" *"\s*', match["argument"]):
            quoted = _without_comments(script[slice(*match.span("argument"))]).strip()
            yield quoted[1:-1].replace("\\", "/")


def _path_in(root: str, name: str) -> str:
    """An expression in gmsh's language for the path, under `root`, of the copy of the file that `name` evaluates to."""
    path = f'StrReplace(FixRelativePath({name}), "\\", "/")'
    # A relative name has led into the root already. An absolute one has not, and may start with a Windows drive.
    below_root = f'StrReplace(StrReplace({path}, "{root}", ""), ":/", "_/")'
    return f'StrCat("{root}", {below_root})'
