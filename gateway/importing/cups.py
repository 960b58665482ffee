"""CUPS's printers.conf, with the classes.conf and the ppd/ folder beside it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from backends import open_backend
from gateway.convert import ppd
from gateway.importing import device_uri
from gateway.importing.cups_conf import Section, read_sections
from gateway.importing.model import Queue
from gateway.settings.files import read_text
from gateway.settings.media import media_name

_LOCAL_CUPS = "cups:///"
# Bits of printer-type.
_COLOR, _DUPLEX = 0x8, 0x10

_CARRIED = {"deviceuri", "info", "location", "makemodel", "type", "option", "jobsheets"}
_MEMBERS = {"printer", "class"}
_BOOKKEEPING = {
    *("printerid", "uuid", "statemessage", "statetime", "configtime", "reason", "attribute"),
    *("filter", "prefilter", "product", "ppdtimestamp", "colormanaged"),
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


# What a queue that stays in CUPS loses. CUPS goes on applying the other directives.
_UNVERIFIED = "CUPS checks its access list ({}) against user names that only auth would verify"
_LOST_THROUGH_CUPS = {
    "shared": _LOST["shared"],
    "allowuser": ({"all"}, _UNVERIFIED),
    "denyuser": ({"none"}, _UNVERIFIED),
    "oppolicy": (
        {"default"},
        "if its policy ({}) asks for a password, add an account to the URI, and set auth",
    ),
    "authinforequired": _LOST["authinforequired"],
}


def read_printers_conf(text: str, folder: Path) -> tuple[list[Queue], list[str]]:
    """Return the queues of a printers.conf in `folder`, and notes about the file as a whole."""
    sections, notes = read_sections(text)
    if (classes := folder / "classes.conf").exists():
        try:
            more, mistakes = read_sections(read_text(classes))
        except ValueError as error:
            notes.append(f"classes are not carried over, and classes.conf {error}")
        else:
            known = {section.name for section in sections}
            sections += [section for section in more if section.name not in known]
            notes += [f"classes.conf, {mistake}" for mistake in mistakes]
    queues = [_queue(section, folder) for section in sections]
    if any("ppd" in queue.keys for queue in queues):
        notes.append(
            f"the PPDs are used where they are, in {folder / 'ppd'}: the gateway's user must be "
            "able to read them, and CUPS deletes a PPD with its queue"
        )
    if any(queue.keys.get("uri", "").startswith(_LOCAL_CUPS) for queue in queues):
        notes.append(
            "cups:///NAME is a queue of this machine's CUPS, and needs the extra [cups]; if the "
            "gateway runs elsewhere, share the queue and write cups://HOST/NAME"
        )
    return queues, notes


def _queue(section: Section, folder: Path) -> Queue:
    queue = Queue(section.name, is_default=section.is_default)
    if section.is_cut_short:
        queue.leave_out("it lacks its </Printer>; the file may be cut short")
        return queue
    if section.is_class:
        _carry_class(section, queue)
    else:
        try:
            _carry_device(section, queue)
        except ValueError as error:
            return _left_in_cups(section, str(error))
        _carry_description(section, queue, folder)
    _carry_options(section, queue)
    _note_losses(section, queue, _LOST)
    _note_unknown(section, queue)
    return queue


def _carry_class(section: Section, queue: Queue) -> None:
    """CUPS gives a class's jobs to its idle members in turn, as a balanced pool does."""
    members = (*section.all("printer"), *section.all("class"))
    queue.keys = {"members": members, "strategy": "balance", **_labels(section)}
    queue.fallback = _left_in_cups(section, "it is a class")
    if set(section.last("jobsheets").split()) - {"none"}:
        queue.notes.append(f"its banner pages ({section.last('jobsheets')}) are not carried over")


def _carry_device(section: Section, queue: Queue) -> None:
    """Set the queue's URI, or raise ValueError to say why the gateway cannot drive the device."""
    uri = section.last("deviceuri")
    if not (found := re.match(r"[\w+.-]+(?=:)", uri)):
        raise ValueError("it has no DeviceURI, and may print nothing")
    if (scheme := found[0].lower()) not in ("lpd", "socket"):
        raise ValueError(f"the gateway does not drive {scheme}: devices")
    start, end, *_ = [*section.last("jobsheets").split(), "none", "none"]
    uri, notes = device_uri.rewrite(uri, banner=start != "none")
    open_backend(uri)
    if start != "none":
        outcome = "is replaced by the printer's own" if scheme == "lpd" else "is not carried over"
        notes.append(f"its banner page ({start}) {outcome}")
    if end != "none":
        notes.append(f"its closing banner page ({end}) is not carried over")
    queue.keys["uri"] = uri
    queue.notes += notes


def _left_in_cups(section: Section, why: str) -> Queue:
    """Print through the CUPS queue, which keeps its driver, defaults, banners and quotas."""
    queue = Queue(section.name, is_default=section.is_default)
    queue.keys = {"uri": _LOCAL_CUPS + quote(section.name), **_labels(section)}
    queue.notes.append(f"CUPS must stay for it, with this queue: {why}")
    _note_losses(section, queue, _LOST_THROUGH_CUPS)
    return queue


def _labels(section: Section) -> dict[str, str]:
    return {"description": section.last("info"), "location": section.last("location")}


def _carry_description(section: Section, queue: Queue, folder: Path) -> None:
    model = section.last("makemodel")
    has_driver = model not in ("", "Local Raw Printer")
    bits = int(section.last("type")) if re.fullmatch("[0-9]{1,10}", section.last("type")) else 0
    queue.keys |= {
        **_labels(section),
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


def _carry_options(section: Section, queue: Queue) -> None:
    defaults = {}
    for option in section.all("option"):
        name, _, value = (part.strip() for part in option.replace("\t", " ").partition(" "))
        if name.lower() in ("media", "pagesize"):
            name, value = "media", _media(value, queue) or value
        if name == "sides" and value.startswith("two-sided") and not section.is_class:
            queue.keys["duplex"] = True
        if value:
            defaults[name] = value
    queue.keys["defaults"] = defaults


def _media(value: str, queue: Queue) -> str | None:
    """Return the PWG name of a default size. The PPD's own names come first: its B5 is JIS B5."""
    if "ppd" in queue.keys:
        # A PPD that cannot be read is reported when the queue is checked.
        with suppress(ValueError):
            for name, paper in ppd.load(queue.keys["ppd"]).papers.items():
                if paper.choice.lower() == value.lower():
                    return name
    return media_name(value.removeprefix("Custom."))


def _note_losses(section: Section, queue: Queue, lost: Mapping[str, tuple[set[str], str]]) -> None:
    notes = []
    for directive, values in section.directives.items():
        if directive in lost:
            harmless, note = lost[directive]
            if any(value.lower() not in harmless for value in values):
                notes.append(note.format(", ".join(values)))
    queue.notes += dict.fromkeys(notes)


def _note_unknown(section: Section, queue: Queue) -> None:
    unknown = section.directives.keys() - _LOST.keys() - _CARRIED - _MEMBERS - _BOOKKEEPING
    for name in sorted({re.split("[^a-z]", directive)[0][:40] for directive in unknown}):
        queue.notes.append(f"the directive {name!r} is not carried over")
