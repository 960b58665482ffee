"""The commands that list and act on a remote queue: 01, 03, 04 and 05."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from threading import Event

from backends.lpd import listing
from backends.lpd.listing import CUT_OFF, Dialect, Report, Row
from backends.lpd.refusals import diagnose
from backends.lpd.uri import Target
from backends.outcomes import BackendError, Failure, Fate
from backends.tcp.connecting import dial

_MAX_REPLY = 4 << 20
_PATIENCE = 10.0
BRIEFLY = 2.0
"""How many seconds to wait for an answer that some devices never give, such as a listing."""


class FarQueue:
    """A remote LPD queue. It sends commands, and remembers what the replies show of the daemon."""

    def __init__(self, target: Target) -> None:
        self.dialect: Dialect | None = None
        """The dialect of the last listing that was understood."""
        self.numbers: set[int] = set()
        """The job numbers that are, or may be, in use."""
        self.latest = Report(None)
        """The last listing of all users' jobs that was understood."""
        self.unanswered_removals: dict[str, Fate] = {}
        """By marker, the jobs that stayed listed after a command 05 that was not refused, and how
        they stood then. The daemon may remove them yet."""
        self.target = target
        self._commands: tuple[int, ...] = (4, 3)
        self._ignored_long_form = False
        """The first listing that was understood came by command 03, after no answer to 04."""

    def read(self, stop: Event | None, owner: str = "", patience: float = _PATIENCE) -> Report:
        """List the queue. With `owner`, other users' jobs may be left out."""
        # cups-lpd shows names only to their owner. The others are always asked for everything,
        # because not every embedded server can filter.
        filtered = bool(owner) and self.dialect is Dialect.CUPS
        report = self._listing(owner if filtered else "", stop, patience)
        if not filtered and _has_lost_its_end(report, self.latest):
            report = self._listing("", stop, patience)
        report = replace(report, own_host=self.target.origin)
        if filtered:
            rows = (row if row.owner else replace(row, owner=owner) for row in report.rows)
            return replace(report, rows=tuple(rows))
        if report.dialect:
            self.dialect, self.latest = report.dialect, report
            self.numbers = {row.number for row in report.rows}
        return self.reveal(report, [owner] if owner else [], stop)

    def reveal(self, report: Report, owners: Iterable[str], stop: Event | None) -> Report:
        """Fill in the rows that cups-lpd hid, by listing the queue again for each of `owners`."""
        if report.dialect is not Dialect.CUPS or all(row.owner for row in report.rows):
            return report
        shown: dict[int, Row] = {}
        for owner in owners:
            if not (own := self.read(stop, owner)).dialect:
                return own
            shown |= {row.number: row for row in own.rows}
            report = replace(report, unread=report.unread + own.unread)
        return replace(report, rows=tuple(shown.get(row.number, row) for row in report.rows))

    def remove(self, owner: str, number: int) -> bytes:
        """Send command 05 and return the reply. Without a number, a daemon would pick the job."""
        return self._ask(5, f"{owner} {number}", None, _PATIENCE)[0]

    def start_printing(self, stop: Event) -> None:
        self._ask(1, "", stop, 1)

    def _listing(self, operand: str, stop: Event | None, patience: float) -> Report:
        reports: list[Report] = []
        for command in self._commands:
            reply, ended = self._ask(command, operand, stop, patience)
            report = listing.parse(reply)
            if not ended and not reply.rstrip().endswith(b"no entries"):
                # The listing may be cut short, and the missing rows may be ours: do not use it.
                report = Report(
                    None,
                    message="" if report.dialect else report.message,
                    silent=not reply,
                    unread=CUT_OFF if report.dialect else report.unread,
                )
            if report.dialect:
                self._learn_commands(ignored=bool(reports) and reports[0].silent)
            if report.dialect or diagnose(self.target, report.message):
                return report
            reports.append(report)
        best = max(reports, key=lambda report: (bool(report.message), not report.silent))
        return replace(best, unread=max(report.unread for report in reports))

    def _learn_commands(self, ignored: bool) -> None:
        """Stop waiting for 04 if the first two listings came only by 03.

        Once proves nothing: a daemon is often slow at first, while it looks up this host's name.
        """
        if ignored and self._ignored_long_form:
            self._commands = (3,)
        self._ignored_long_form = ignored and not self.dialect

    def _ask(
        self, command: int, operands: str, stop: Event | None, patience: float
    ) -> tuple[bytes, bool]:
        endpoint = self.target.endpoint
        request = b"%c%s %s" % (command, self.target.queue, operands.encode())
        with dial(endpoint, stop) as line:
            with suppress(OSError):  # A daemon that refuses this host speaks first and hangs up.
                line.write(request.removesuffix(b" ") + b"\n")
            return line.read_rest(_MAX_REPLY, min(patience, endpoint.answer_timeout))

    def silence(self) -> BackendError:
        return BackendError(
            Failure.UNREACHABLE,
            f"{self.target.endpoint} takes connections but does not answer.",
            "Check that the port is that of LPD, and restart the print server.",
        )


def _has_lost_its_end(report: Report, earlier: Report) -> bool:
    """Whether a listing is just the start of an earlier one, and so is worth asking for again.

    Jobs leave a queue from its head, and a listing that is cut between two rows looks whole.
    """
    if not report.rows and report.dialect is not Dialect.WINDOWS:
        return False
    now, then = ([row.number for row in each.rows] for each in (report, earlier))
    return len(now) < len(then) and now == then[: len(now)]
