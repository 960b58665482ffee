"""The commands' output: lines, tables and JSON.

Job titles, user names and printers' messages are untrusted text, so they all pass through here to
lose their control characters.
"""

import json
import os
import re
import sys
from collections.abc import Sequence

import click

# Control characters, line separators, bidirectional overrides and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

json_option = click.option("--json", "as_json", is_flag=True, help="Write JSON.")


def safe(text: str) -> str:
    """Replace each character that could disturb a terminal with a space."""
    return _UNSAFE.sub(" ", text)


def write(data: str | bytes, *, err: bool = False) -> None:
    """Write to standard output or standard error, without cleaning the text.

    A closed pipe, as after `| head`, is ignored: the command goes on, and keeps its exit status.
    """
    try:
        click.echo(data, nl=False, err=err)
    except OSError as error:
        # Point the stream at /dev/null, or Python's last flush at exit would fail again.
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), (sys.stderr if err else sys.stdout).fileno())
        if not isinstance(error, BrokenPipeError):
            raise click.ClickException(f"the output cannot be written: {error.strerror}") from None


def say(line: str = "") -> None:
    write(f"{safe(line).rstrip()}\n")


def warn(line: str) -> None:
    write(f"{safe(line)}\n", err=True)


def say_json(value: object) -> None:
    write(json.dumps(value, indent=2) + "\n")


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return the rows as lines, padded so that their columns line up."""
    cells = [[safe(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
        )
        for row in cells
    ]


def say_table(rows: Sequence[Sequence[str]]) -> None:
    write("".join(f"{line.rstrip()}\n" for line in aligned(rows)))


def clipped(text: str, columns: int) -> str:
    if _width(text) <= columns:
        return text
    text = text[:columns]
    while text and _width(text) > columns - 3:
        text = text[:-1]
    return f"{text}..."


def _width(text: str) -> int:
    """Return how many terminal columns the text takes."""
    if text.isascii():
        return len(text)
    from wcwidth import wcswidth  # Here, since it would add a tenth to every command's start.

    return wcswidth(safe(text))
