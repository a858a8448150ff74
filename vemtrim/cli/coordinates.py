"""Options with two or three coordinates. click wants a fixed count, and the dimension may be known only from a file.

So the values of such an option are packed into one word before click sees them, and counted when the case is read.
"""

import os
import re
from collections.abc import Mapping, Sequence

from vemtrim.cases.options.option import Option
from vemtrim.cases.options.values import path

# No argument of a program can hold it.
_SEPARATOR = "\0"
# No formula ends so, except in a number such as 1.e3.
_FILE_NAME = re.compile(r"\.(3mf|(?!e\d+$)[a-z]\w*)$", re.IGNORECASE)


def packed(words: Sequence[str], options: Mapping[str, Option], counts: Mapping[str, int]) -> list[str]:
    """The command line, with one word after each of these `options`. The other flags take `counts` of values."""
    result, rest = [], list(words)
    while rest and rest[0] != "--":
        flag, equals, first = (word := rest.pop(0)).partition("=")
        if flag in options:
            rest = [first, *rest] if equals else rest
            count = _count_values(rest, options[flag])
            result += [flag, _SEPARATOR.join(rest[:count])] if count else [flag]
        else:
            count = max(counts.get(flag, 0) - bool(equals), 0)
            result += [word, *rest[:count]]
        del rest[:count]
    return result + rest


def unpacked(word: str) -> tuple[str, ...]:
    return tuple(word.split(_SEPARATOR))


def _count_values(words: Sequence[str], option: Option) -> int:
    """The values go up to the next option, or to a file: the command's argument, or the option's last value."""
    least, ends_in_file = len(option.parts_in(2)), path in option.parts.values()
    for count, word in enumerate(words):
        if count >= least and (word == "-o" or word.startswith("--")):
            return count
        if _FILE_NAME.search(word) and count >= least - ends_in_file:
            return count + ends_in_file
        # A folder of slices has no suffix. Nor has a coordinate, so it goes for one while there is room.
        if count >= len(option.parts) and os.path.isdir(word):  # noqa: PTH112
            return count
    return len(words)
