"""Reading a printer's PJL messages (HP's PJL Technical Reference Manual, "Status Readback").

A message begins with "@PJL", has lines that end in CR LF, and ends with a form feed. We also take
lower case, a bare LF, and the start of the next message in place of the form feed.
"""

import re
from typing import NamedTuple

from backends.outcomes import Trouble
from backends.text import tidy

MAX_MESSAGE = 2048
"""Anything longer is not a message that we asked for."""
_END = re.compile(rb"\f|\n(?=@PJL)", re.IGNORECASE)
_FIELD = re.compile(r"""^[ \t]*(\w+)[ \t]*=[ \t]*["']?(.*?)["']?$""")
_HEAD = re.compile(r"@PJL[ \t]+(ECHO|INFO|USTATUS)[ \t]+(\w.*)", re.IGNORECASE)
_MAX_PAGES = 10**7
_OF_COMMANDS = (*range(20, 30), 32)
"""Codes that begin so are about a PJL command, and say nothing of the printer."""
_ASLEEP = (35078, 40000)
_AT_REST = (10001, 10002, 10006)
"""Ready, offline, and toner low."""
_CODES = (
    (range(41000, 42000), "media-empty-error", "needs paper"),
    (range(42000, 43000), "media-jam-error", "has a paper jam"),
    (range(44000, 45000), "media-jam-error", "has a paper jam"),
    ((40022,), "media-jam-error", "has a paper jam"),
    ((40021,), "cover-open-error", "is open"),
)
_OFFLINE_CODES = (
    ((10002, 40079), "other-error", "is offline"),
    ((40019, *range(15000, 16000)), "output-area-full-error", "has a full output bin"),
    (range(30000, 60000), "other-error", "needs attention"),
)
"""These stop a printer only if it also says ONLINE=FALSE."""


class Echo(NamedTuple):
    """The answer to ECHO."""

    words: str


class JobStart(NamedTuple):
    """The printer has read a JOB command."""

    name: str


class JobEnd(NamedTuple):
    """The last page before an EOJ command is out, or the job was cancelled."""

    name: str
    pages: int | None
    result: str


class Page(NamedTuple):
    """A page is out."""


class Status(NamedTuple):
    """The printer's state, asked for or not."""

    code: int
    display: str
    online: bool

    @property
    def busy(self) -> bool:
        return 10000 < self.code < 11000 and self.code not in _AT_REST

    @property
    def ready(self) -> bool:
        """It is awake, and has nothing to do."""
        return self.online and self.code in _AT_REST

    @property
    def trouble(self) -> Trouble | None:
        rows = _CODES if self.online or self.code in _ASLEEP else (*_CODES, *_OFFLINE_CODES)
        for codes, reason, words in rows:
            if self.code in codes:
                shown = f': "{self.display}"' if self.display else ""
                return Trouble((reason,), f"The printer {words}{shown} (code {self.code}).")
        return None


Reply = Echo | JobStart | JobEnd | Page | Status


def read(data: bytes) -> tuple[list[Reply], bytes]:
    """Return the whole messages in `data`, and the rest, which goes before the next bytes."""
    *messages, rest = _END.split(data)
    parsed = (_parse(message[-MAX_MESSAGE:]) for message in messages)
    return [reply for reply in parsed if reply is not None], rest[-MAX_MESSAGE:]


def _parse(message: bytes) -> Reply | None:
    # A PostScript interpreter's own output may stand before the message.
    text = message[message.upper().rfind(b"@PJL") :].decode("latin-1")
    head, *lines = (line.strip() for line in re.split("[\r\n]+", text))
    if not (found := _HEAD.match(head)):
        return None
    if found[1].upper() == "ECHO":
        return Echo(found[2])
    fields = {field[1].upper(): field[2] for line in lines if (field := _FIELD.match(line))}
    kind = found[2].upper()
    if kind == "JOB":
        return _job([line.upper() for line in lines], fields)
    if kind == "PAGE":
        return Page()
    code = _number(fields.get("CODE", ""))
    if kind not in ("STATUS", "DEVICE", "TIMED") or code is None or code // 1000 in _OF_COMMANDS:
        return None
    online = fields.get("ONLINE", "").upper() != "FALSE"
    return Status(code, tidy(fields.get("DISPLAY", ""), 200), online)


def _job(lines: list[str], fields: dict[str, str]) -> Reply | None:
    name, canceled = fields.get("NAME", ""), "CANCELED" in lines
    if canceled or "END" in lines:
        result = tidy(fields.get("RESULT", ""), 80).upper() or ("CANCELED" if canceled else "OK")
        return JobEnd(name, _number(fields.get("PAGES", "")), result)
    return JobStart(name) if "START" in lines else None


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch("[0-9]{1,9}", text) and int(text) < _MAX_PAGES else None
