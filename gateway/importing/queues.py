"""Writes the queues read from a printers.conf or a printcap as valid settings."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from backends.text import fold_accents, tidy
from gateway.importing.checks import check_queues
from gateway.importing.model import Queue
from gateway.settings.validators import MAX_NAME_LENGTH, printer_name


@dataclass(frozen=True, slots=True)
class Imported:
    """The result of an import: the text of a settings file, and notes for the user."""

    toml: str
    notes: list[str]
    """What was changed or left out, a sentence each. The TOML has them as comments too."""


def to_settings(queues: list[Queue], general_notes: list[str]) -> Imported:
    check_queues(queues)
    kept = [queue for queue in queues if queue.keys]
    names = _free_names(kept)
    new_name = dict(zip(map(id, kept), names, strict=True))
    for pool in (queue for queue in kept if queue.members):
        pool.keys["members"] = [new_name[id(member)] for member in pool.members]
    notes = [tidy(f"{q.name}: {note}") for q in queues for note in q.notes]
    notes += map(tidy, general_notes)
    if not kept:
        cause = "no printer can be carried over" if queues else "holds no printer"
        raise ValueError("\n  ".join([cause, *notes]))

    left_out = [f"{q.name}: {note}" for q in queues if not q.keys for note in q.notes]
    blocks = [_comments(general_notes + left_out)]
    defaults = [name for name, queue in zip(names, kept, strict=True) if queue.is_default]
    blocks += [tomli_w.dumps({"default_printer": name}).splitlines() for name in defaults[:1]]
    blocks += map(_table, names, kept)
    return Imported("\n\n".join("\n".join(block) for block in blocks if block) + "\n", notes)


def _free_names(queues: list[Queue]) -> list[str]:
    """Return a valid, unique name for each queue. Names that are already valid get first pick."""
    names: dict[int, str] = {}
    taken: set[str] = set()
    for position, queue in sorted(enumerate(queues), key=lambda item: not _is_valid(item[1].name)):
        name = stem = queue.name if _is_valid(queue.name) else _plain_name(queue.name)
        number = 1
        while name.lower() in taken:
            number += 1
            name = f"{stem[: MAX_NAME_LENGTH - 8]}-{number}"
        if name != queue.name:
            queue.notes.append(f"renamed to {name}: names are plain ASCII, and unique in any case")
        taken.add(name.lower())
        names[position] = name
    return [names[position] for position in range(len(queues))]


def _is_valid(name: str) -> bool:
    try:
        return bool(printer_name(name))
    except ValueError:
        return False


def _plain_name(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_.-]+", "_", fold_accents(name)).strip("._-")
    return plain[:MAX_NAME_LENGTH] or "printer"


def _comments(notes: list[str]) -> list[str]:
    return [f"# {line}" for note in notes for line in textwrap.wrap(tidy(note), 98)]


def _table(name: str, queue: Queue) -> list[str]:
    """A printer's lines of TOML, with its notes as comments below the heading."""
    keys = {
        key: tidy(str(value)) if isinstance(value, str | Path) else value
        for key, value in queue.keys.items()
        if value and key != "defaults"
    }
    heading, *values = tomli_w.dumps({"printers": {name: keys}}).splitlines()
    for option, text in queue.keys.get("defaults", {}).items():
        values.append(f"defaults.{tomli_w.dumps({option: text}).strip()}")
    return [heading, *_comments(queue.notes), *values]
