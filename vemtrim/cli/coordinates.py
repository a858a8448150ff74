"""Options with two or three coordinates. click wants a fixed count, and the dimension may be known only from a file.

So click is told the planar count, any further values are packed into the last word, and all are counted when the case
is read.
"""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from vemtrim.cases.options.option import Option
from vemtrim.cases.options.values import path

# No argument of a program can hold it.
_SEPARATOR = "\0"
# No formula ends so, except in a number such as 1.e3.
_FILE_NAME = re.compile(r"\.(3mf|(?!e\d+$)[a-z]\w*)$", re.IGNORECASE)


def packed(words: Sequence[str], options: Mapping[str, Option], counts: Mapping[str, int]) -> list[str]:
    """The command line, in which these `options` have their planar number of words. `counts` has that of each flag."""
    result, rest = [], list(words)
    while rest and rest[0] != "--":
        flag, equals, first = (word := rest.pop(0)).partition("=")
        if flag in options:
            rest = [first, *rest] if equals else rest
            count, last = _count_values(rest, options[flag]), counts[flag] - 1
            result += [flag, *rest[:last], *[_SEPARATOR.join(rest[last:count])] * (count > last)]
        else:
            count = max(counts.get(flag, 0) - bool(equals), 0)
            result += [word, *rest[:count]]
        del rest[:count]
    return result + rest


def unpacked(given: Any) -> Any:
    """All values of such an option, from click's tuple of words, or from its tuple of those if the option repeats."""
    if not given:
        return given
    return tuple(_SEPARATOR.join(given).split(_SEPARATOR) if isinstance(given[0], str) else map(unpacked, given))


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
