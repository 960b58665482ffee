"""Text that was written for a terminal or a typewriter: its escape sequences and overstriking."""

import re
import unicodedata
from itertools import zip_longest

_ESCAPE = re.compile(
    r"""\x1b(?:
        \[ (?P<numbers>[0-?]*+) [ -/]*+ (?P<command>[@-~])          # ECMA-48 5.4
      | []PX^_] [^\x07\x1b\n]*+ (?:\x07|\x1b\\)                      # a title or a link
      | (?:[&*][a-z]|[()][sf]) (?:[-+]?[\d.]*+[a-z])*+ [-+]?[\d.]*+[@-Z]     # PCL
      | [(%] (?:[1-9]\d*+|0(?=[UN])) [A-Z]                          # PCL's symbol sets
      | %-12345X
      | [ -/]++ [0-~]                                               # a terminal's character sets
      | [=>78cM@]
    )""",
    re.VERBOSE,
)
_LINE_DRAWING = re.compile(r"\x1b\(0((?:[^\x1b]|\x1b\[[\d;]*m)*+)")
_BOXES = str.maketrans("jklmnqtuvwx", "┘┐┌└┼─├┤┴┬│")
_ERASED = re.compile(r"\r\x1b\[[02]?K(?=.)|\x1b\[2K(?:\r|\x1b\[[01]?G)|\x1b\[[01]?G\x1b\[0?K")
_MAX_COLUMN = 256
_MAX_LAYERS = 4
_ACCENTS = dict(zip("'`^\"~,", "\u0301\u0300\u0302\u0308\u0303\u0327", strict=True))
_RUB_OUT = "\x7f"
MARKS = frozenset("_-")
"""The characters that underline and strike out a character that they are printed over."""


def without_escapes(text: str) -> str:
    """Drop the escape sequences. Cursor movements leave the spaces and line ends they stood for."""
    if "\x1b" not in text:
        return text
    text = _LINE_DRAWING.sub(lambda run: _ESCAPE.sub("", run[1]).translate(_BOXES), text)
    return "\n".join(_plain(line) if "\x1b" in line else line for line in text.split("\n"))


def _plain(line: str) -> str:
    # A progress display returns to the line's start and erases it; only the last state was seen.
    line = _ERASED.split(line)[-1]
    done: list[str] = []
    position = column = 0
    row = None
    for escape in _ESCAPE.finditer(line):
        done.append(between := line[position : escape.start()])
        column, position = column + len(between), escape.end()
        first, second, *_ = (*map(_count, (escape["numbers"] or "").split(";")), 1)
        command, wanted = escape["command"], column
        if command in ("H", "f", "d", "B", "E"):
            if column and (row != first or command in "BE"):
                done.append("\n")
                column = 0
            row, wanted = first, second - 1
        elif command == "C":
            wanted = column + first
        elif command == "G":
            wanted = first - 1
        done.append(" " * (wanted - column))
        column = max(column, wanted)
    return "".join(done) + line[position:]


def _count(digits: str) -> int:
    return min(int(digits[:4]) or 1, _MAX_COLUMN) if digits.isdigit() else 1


def overprint(text: str) -> str:
    """Put overstriking by backspace and by CR into one form, which has no backspace.

    That is the line's words, and then after each CR a layer to print over them. A layer holds only
    spaces, MARKS, and repeats of the characters below, which make them bold.
    """
    if "\r" not in text and "\b" not in text:
        return text
    parts = re.split("([\n\f])", text)
    return "".join(_line(part) if "\r" in part or "\b" in part else part for part in parts)


def cells(text: str) -> list[str]:
    """Split text into columns. A wide character is followed by "", and an accent joins its own."""
    if text.isascii():
        return list(text)
    from wcwidth import wcwidth  # Here, since it would add a tenth to every process's start.

    found: list[str] = []
    for character in text:
        width = wcwidth(character)
        if width == 0 and found:
            found[-1 if found[-1] else -2] += character
        else:
            found += [character, ""] if width == 2 else [character]
    return found


def _line(line: str) -> str:
    passes = [_typed(each) for each in line.strip("\r").split("\r")]
    columns: list[list[str]] = [[] for _ in range(max(map(len, passes)))]
    for each in passes:
        for column, strokes in zip(columns, each, strict=False):
            column += strokes
    if any(len(set(column) - MARKS) > 1 for column in columns):
        # Different words could not be read over each other, so each gets a line of its own.
        return "\n".join(map(_layers, passes))
    return _layers(columns)


def _typed(text: str) -> list[list[str]]:
    """Return the characters that are struck in each column, following tabs and backspaces."""
    columns: list[list[str]] = []
    at = 0
    # Backspace, space, backspace is how a terminal rubs a character out.
    for run in re.split("([\b\t])", text.replace("\b \b", f"\b{_RUB_OUT}\b")):
        if run == "\b":
            at = max(0, at - 1 - (0 < at <= len(columns) and columns[at - 1] == [""]))
            continue
        for cell in cells(" " * (8 - at % 8) if run == "\t" else run):
            if at == len(columns):
                columns.append([])
            _strike(columns[at], cell)
            at += 1
    return columns


def _strike(column: list[str], cell: str) -> None:
    below = next((each for each in column if each not in MARKS), None)
    if cell == _RUB_OUT:
        column.clear()
    elif cell == " ":
        return
    elif below in (None, cell) or cell in MARKS:
        column += [cell] * (len(column) < _MAX_LAYERS)
    else:
        # An accent joins its letter. Anything else is a correction, and replaces it.
        letter, accent = (cell, below) if below in _ACCENTS else (below, cell)
        joined = unicodedata.normalize("NFC", f"{letter}{_ACCENTS.get(accent, accent)}")
        column[:] = [joined if len(joined) == 1 else cell]


def _layers(columns: list[list[str]]) -> str:
    ordered = [sorted(column, key=MARKS.__contains__)[:_MAX_LAYERS] for column in columns]
    layers = ["".join(layer).rstrip() for layer in zip_longest(*ordered, fillvalue=" ")]
    return "\r".join(layers)
