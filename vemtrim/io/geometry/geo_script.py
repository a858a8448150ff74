"""What a .geo script does besides building geometry, and how to keep it from that.

This reads the script's words, not its meaning: it is a guard against accidents, and no sandbox.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from vemtrim.exceptions import InputError

COMMENT = r"//.*|/\*(?s:.*?)(?:\*/|\Z)"
TRUST_HINT = "if you trust the file, pass --trust (in Python, trust=True)"

# gmsh's strings have no escapes, and may span lines.
_COMMENT_OR_STRING = re.compile(rf"""{COMMENT}|"[^"]*"|'[^']*'""")
# A command's word is followed by its argument; a variable of the same name is followed by an operator.
_WORD, _ARGUMENT = r"(?<![A-Za-z_.])(?<![A-Za-z_]\d)", r"\b\s*(?P<argument>[\w\"'][^;]*);"
_SHELL = re.compile(rf"{_WORD}(?:System|SystemCall|NonBlockingSystemCall){_ARGUMENT}|{_WORD}OnelabRun\b")
_READ = re.compile(rf"{_WORD}(?:Include|Merge|MergeWithBoundingBox){_ARGUMENT}")
_READ_SHAPE = re.compile(rf"{_WORD}ShapeFromFile\s*[(\[](?P<argument>[^;]*)[)\]]\s*;")
_SAVE = re.compile(rf"{_WORD}Save{_ARGUMENT}")
_PRINT_TO_FILE = re.compile(rf"{_WORD}Printf\s*[(\[][^;]*[)\]]\s*>>?[^;]*;")
_EXIT = re.compile(rf"{_WORD}Exit\b\s*(?:[\w-][^;]*)?;")
_SIDE_EFFECT = re.compile(
    rf"{_WORD}(?:(?:Background\s+Mesh|Mesh|OptimizeMesh|SetOrder|PartitionMesh|Sleep|Print|CreateDir){_ARGUMENT}"
    r"|Mesh\s*\([^;=]*\)\s*;|(?:Coherence\s+Mesh|RefineMesh|RecombineMesh|RenumberMesh\w+|Draw)\s*;"
    r"|(?:AdaptMesh\s*\{|Plugin\s*[(\[])[^;]*;)"
)
_MODEL_FILE = re.compile(r"\.(brep|brp|step|stp|iges|igs|xao|geo_unrolled)\b", re.IGNORECASE)


def refuse_shell_commands(script: str, path: Path) -> None:
    """Raise if the script has a statement that runs another program."""
    if command := _SHELL.search(_masked(script)):
        line = script.count("\n", 0, command.start()) + 1
        raise InputError(f"line {line} of {path.name} runs a shell command; {TRUST_HINT}")


def shell_commands(script: str) -> Iterator[str]:
    """The argument of each shell command, as it is written."""
    return (script[slice(*match.span("argument"))] for match in _SHELL.finditer(_masked(script)))


def files_read(script: str) -> Iterator[str]:
    """The names of the files that the script reads, where they are plain strings."""
    masked = _masked(script)
    for match in (*_READ.finditer(masked), *_READ_SHAPE.finditer(masked)):
        if re.fullmatch(r'\s*" *"\s*', match["argument"]):
            yield script[slice(*match.span("argument"))].strip()[1:-1]


def defused(script: str, root: str, trust: bool) -> str:
    """The script without meshing, saving and exiting, and with its paths led into `root`. Lines keep their numbers."""
    masked = _masked(script)
    script = _COMMENT_OR_STRING.sub(lambda match: match[0] if match[0][0] in "\"'" else _blank(match[0]), script)

    def into_root(match: re.Match[str]) -> tuple[tuple[int, int], str]:
        name = script[slice(*match.span("argument"))]
        return match.span("argument"), f'StrCat("{root}", StrReplace(FixRelativePath({name}), "{root}", ""))'

    def instead(match: re.Match[str], statement: str) -> tuple[tuple[int, int], str]:
        return match.span(), statement + "\n" * match[0].count("\n")

    reads = [*_READ.finditer(masked), *_READ_SHAPE.finditer(masked)]
    edits = [into_root(match) for match in reads]
    for match in _SAVE.finditer(masked):
        # A model may be saved in order to be read back, renumbered.
        wanted = _MODEL_FILE.search(script) and not re.match(r"View\b", match["argument"])
        wanted = wanted and any(read.start() > match.start() for read in reads)
        edits.append(into_root(match) if wanted else instead(match, "SyncModel;"))
    # Meshing has the side effect of updating the model, on which later statements may rely.
    edits += [instead(match, "SyncModel;") for match in _SIDE_EFFECT.finditer(masked)]
    edits += [instead(match, "Abort;") for match in _EXIT.finditer(masked)]
    if not trust:
        edits += [instead(match, "") for match in _PRINT_TO_FILE.finditer(masked)]
    pieces, done = [], 0
    for (start, stop), text in sorted(edits):
        if start >= done:
            pieces += [script[done:start], text]
            done = stop
    # gmsh drops a last statement that no line end follows.
    return "".join([*pieces, script[done:], "\n"])


def _masked(script: str) -> str:
    """The script with its comments and the insides of its strings blank, and everything else in place."""
    return _COMMENT_OR_STRING.sub(
        lambda match: f'"{_blank(match[0][1:-1])}"' if match[0][0] in "\"'" else _blank(match[0]), script
    )


def _blank(text: str) -> str:
    return re.sub(".", " ", text)
