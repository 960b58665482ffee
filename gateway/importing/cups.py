"""CUPS's printers.conf, with the classes.conf and the ppd/ folder beside it."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from gateway.convert import ppd
from gateway.importing.queues import Queue
from gateway.settings.files import read_text
from gateway.settings.media import media_name

# Bits of printer-type.
_COLOR, _DUPLEX = 0x8, 0x10

_CARRIED = {"deviceuri", "info", "location", "makemodel", "type", "option", "jobsheets"}
_BOOKKEEPING = {
    *("printerid", "uuid", "statemessage", "statetime", "configtime", "reason", "attribute"),
    *("filter", "prefilter", "product"),
}
_NO_QUOTAS = "quotas are not carried over"
# Directives that we cannot carry over. Each has the values for which that makes no difference, and
# the note to give for any other value.
_LOST = {
    "state": ({"idle", "processing"}, "it was stopped in CUPS, and will print here"),
    "accepting": ({"yes", "on", "true"}, "it rejected jobs in CUPS, and will accept them here"),
    "shared": ({"yes", "on", "true"}, "it was not shared; set allow_networks to keep others out"),
    "quotaperiod": ({"0"}, _NO_QUOTAS),
    "pagelimit": ({"0"}, _NO_QUOTAS),
    "klimit": ({"0"}, _NO_QUOTAS),
    "allowuser": (
        {"all"},
        "ANYONE MAY PRINT: its access list ({}) needs auth, then allow_users and allow_groups",
    ),
    "denyuser": ({"none"}, "ANYONE MAY PRINT: its list of denied users ({}) has no counterpart"),
    "oppolicy": ({"default"}, "ANYONE MAY PRINT: its policy ({}) is not carried over; set auth"),
    "authinforequired": ({"none"}, "credentials ({}) are not passed on to the printer"),
    "errorpolicy": (
        {"retry-job", "retry-current-job", "stop-printer"},
        "its error policy ({}) is not carried over: jobs wait and are retried",
    ),
    "portmonitor": ({"none"}, "its port monitor ({}) is not carried over"),
}


@dataclass(slots=True)
class _Section:
    """One <Printer> or <Class> block, with the values of its directives."""

    name: str
    is_class: bool
    is_default: bool
    directives: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def last(self, directive: str) -> str:
        return self.directives.get(directive, [""])[-1]


def read_printers_conf(text: str, folder: Path) -> tuple[list[Queue], list[str]]:
    """Return the queues of a printers.conf in `folder`, and notes about the file as a whole."""
    sections = _sections(text)
    notes = []
    if (classes := folder / "classes.conf").exists():
        try:
            known = {section.name for section in sections}
            sections += [s for s in _sections(read_text(classes)) if s.name not in known]
        except ValueError as error:
            notes.append(f"classes are not carried over, and classes.conf {error}")
    queues = [_queue(section, folder) for section in sections]
    if any("ppd" in queue.keys for queue in queues):
        notes.append(
            f"the PPDs are used where they are, in {folder / 'ppd'}: the gateway's user must be "
            "able to read them, and CUPS deletes a PPD with its queue"
        )
    return queues, notes


def _sections(text: str) -> list[_Section]:
    sections = []
    section = None
    for number, raw_line in enumerate(text.split("\n"), 1):
        # cupsd escapes only the first # of a value, and then reads the line to its end.
        before, mark, after = raw_line.partition("#")
        line = (before[:-1] + mark + after if mark and before.endswith("\\") else before).strip()
        if not line:
            continue
        opening = re.fullmatch(r"(?i)<(Default)?(Printer|Class)\s+(\S.*)>", line)
        if opening and section is None:
            section = _Section(opening[3].strip(), opening[2].lower() == "class", bool(opening[1]))
            sections.append(section)
        elif section and re.fullmatch(r"(?i)</(Default)?(Printer|Class)>", line):
            section = None
        elif section and not line.startswith("<"):
            directive, *value = line.split(None, 1)
            section.directives[directive.lower()].append("".join(value))
        elif section:
            raise ValueError(f"line {number}: the printer above it lacks its </Printer>")
        elif not line.lower().startswith("nextprinterid"):
            raise ValueError(f"line {number} is outside every <Printer NAME>, and is no # comment")
    if section:
        raise ValueError("the last printer lacks its </Printer>; the file may be cut short")
    return sections


def _queue(section: _Section, folder: Path) -> Queue:
    queue = Queue(section.name, is_default=section.is_default)
    uri = section.last("deviceuri")
    through_cups = f'to print through CUPS, set uri = "cups:///{quote(section.name)}"'
    scheme = re.match(r"[\w+.-]+(?=:)", uri)
    if section.is_class:
        queue.leave_out(f"the gateway has no classes; {through_cups}")
    elif not scheme:
        queue.leave_out("it has no DeviceURI")
    elif scheme[0].lower() not in ("lpd", "socket"):
        queue.leave_out(f"the gateway does not drive {scheme[0]}: devices; {through_cups}")
    else:
        queue.keys["uri"] = uri
        _carry_description(section, queue, folder)
        _carry_banner(section, queue)
        _carry_options(section, queue)
        _note_losses(section, queue)
    return queue


def _carry_description(section: _Section, queue: Queue, folder: Path) -> None:
    model = section.last("makemodel")
    has_driver = model not in ("", "Local Raw Printer")
    bits = int(section.last("type")) if re.fullmatch("[0-9]{1,10}", section.last("type")) else 0
    queue.keys |= {
        "description": section.last("info"),
        "location": section.last("location"),
        "make_and_model": model if has_driver else "",
        "duplex": bool(bits & _DUPLEX),
        "color": bool(bits & _COLOR),
    }
    path = folder / "ppd" / f"{section.name}.ppd"
    try:
        if "/" in section.name:
            raise FileNotFoundError
        path.open("rb").close()
        queue.keys["ppd"] = path
    except OSError as error:
        if has_driver or isinstance(error, PermissionError):
            queue.notes.append(
                f"ppd/{section.name}.ppd cannot be read ({error.strerror}), so documents pass "
                "unchanged; set ppd or language to have them converted"
            )


def _carry_banner(section: _Section, queue: Queue) -> None:
    start, end, *_ = [*section.last("jobsheets").split(), "none", "none"]
    uri = queue.keys["uri"]
    if start != "none" and uri.lower().startswith("lpd:") and "banner=" not in uri:
        queue.keys["uri"] += ("&" if "?" in uri else "?") + "banner=on"
        queue.notes.append(f"CUPS's banner page ({start}) is replaced by the printer's own")
    elif start != "none":
        queue.notes.append(f"its banner page ({start}) is not carried over")
    if end != "none":
        queue.notes.append(f"its closing banner page ({end}) is not carried over")


def _carry_options(section: _Section, queue: Queue) -> None:
    lost = []
    for option in section.directives.get("option", []):
        name, _, value = (part.strip() for part in option.replace("\t", " ").partition(" "))
        if name.lower() in ("media", "pagesize") and (media := _media(value, queue)):
            queue.keys["media"] = (media,)
        elif name.endswith("resolution") and (dpi := re.fullmatch(r"([1-9]\d{1,4})dpi", value)):
            queue.keys["resolution"] = (int(dpi[1]),)
        elif (name, value) not in (("print-color-mode", "color"), ("sides", "one-sided")):
            queue.keys["duplex"] |= name == "sides" and value.startswith("two-sided")
            secret = re.search("(?i)pass|pin|code|secret", name)
            lost.append(name if secret else f"{name}={value}")
    if lost:
        queue.notes.append(f"these job defaults are not carried over: {', '.join(lost)}")


def _media(value: str, queue: Queue) -> str | None:
    """Return the PWG name of a default size. The PPD's own names come first: its B5 is JIS B5."""
    if "ppd" in queue.keys:
        # A PPD that cannot be read is reported when the queue is checked.
        with suppress(ValueError):
            for name, paper in ppd.load(queue.keys["ppd"]).papers.items():
                if paper.choice.lower() == value.lower():
                    return name
    return media_name(value.removeprefix("Custom."))


def _note_losses(section: _Section, queue: Queue) -> None:
    notes = []
    for directive, values in section.directives.items():
        if directive in _LOST:
            harmless, note = _LOST[directive]
            if any(value.lower() not in harmless for value in values):
                notes.append(note.format(", ".join(values)))
        elif directive not in _CARRIED | _BOOKKEEPING:
            name = re.split("[^a-z]", directive)[0][:40]
            notes.append(f"the directive {name!r} is not carried over")
    queue.notes += dict.fromkeys(notes)
