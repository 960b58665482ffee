"""The syntax of CUPS's printers.conf and classes.conf."""

import re
from collections import defaultdict
from dataclasses import dataclass, field


@dataclass(slots=True)
class Section:
    """One <Printer> or <Class> block, with the values of its directives by lower-case name."""

    name: str
    is_class: bool
    is_default: bool
    directives: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    is_cut_short: bool = False
    """The file ends inside it."""

    def all(self, directive: str) -> list[str]:
        return self.directives.get(directive, [])

    def last(self, directive: str) -> str:
        return "".join(self.all(directive)[-1:])


def read_sections(text: str) -> tuple[list[Section], list[str]]:
    """Return the blocks, and a note on each mistake. Like cupsd, it reads on after a mistake."""
    sections, notes = [], []
    section = None
    for number, line in enumerate(map(_without_comment, text.split("\n")), 1):
        if opening := re.fullmatch(r"(?i)<(Default)?(Printer|Class)\s+(\S.*)>", line):
            if section:
                notes.append(f"line {number}: the printer above it lacks its </Printer>")
            section = Section(opening[3].strip(), opening[2].lower() == "class", bool(opening[1]))
            sections.append(section)
        elif section and re.fullmatch(r"(?i)</(Default)?(Printer|Class)>", line):
            section = None
        elif line.startswith("<"):
            # What follows may belong to another printer, so it must not change this one.
            notes.append(f"line {number} neither opens nor closes a printer, and is skipped")
            section = None
        elif section and line:
            directive, *value = line.split(None, 1)
            section.directives[directive.lower()].append("".join(value))
        elif line and not line.lower().startswith("nextprinterid"):
            notes.append(f"line {number} is outside every <Printer NAME>, and is skipped")
    if section:
        section.is_cut_short = True
    return sections, notes


def _without_comment(line: str) -> str:
    # cupsd 2.4.2 escapes only the first # of a value, and then reads the line to its end.
    before, mark, _ = line.partition("#")
    return (line.replace("\\#", "#") if mark and before.endswith("\\") else before).strip()
