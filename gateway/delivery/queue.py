"""What delivery remembers of one printer between two contacts."""

import logging
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from msgspec.structs import replace

from backends import open_backend
from backends.locality import is_local
from backends.outcomes import BackendError, Failure, Trouble
from backends.protocol import Listing, QueueState, Reporting, Scheduling
from backends.text import tidy
from gateway.delivery.backoff import Backoff
from gateway.delivery.error_log import log_trouble
from gateway.delivery.heartbeat import Tenure
from gateway.jobs.model import Job, Phase
from gateway.settings.model import PrinterSettings, Settings
from gateway.spool import Condition, Spool, StorageError

if TYPE_CHECKING:
    from gateway.delivery.pool_scheduler import PoolScheduler

log = logging.getLogger(__name__)

_PASSING = 2.0
"""A printing queue tells of each step, so only words that last this long are logged."""
_READY = "The printer is ready."
_UNTRIED = "The printer has not been tried again, so its state is unknown."
_SILENCE_CURE = "If this printer never answers, remove confirm from its settings."


class Queue:
    """One printer of the settings: its backend, its retries, and the state that clients see.

    That state joins two sources: the last listing, and the last failure to send a job.
    """

    def __init__(
        self, name: str, settings: Settings, spool: Spool, printer: PrinterSettings | None = None
    ) -> None:
        self.name = name
        self.printer = printer or settings.printers[name]
        self.retired = False
        """The printer has been changed or removed, and nothing more is begun with this object."""
        self.is_current: Callable[[], bool] = lambda: True
        """Asks the catalogue, which may be a moment ahead of `retired`."""
        self.tenure = Tenure()
        self.in_use = threading.RLock()
        """Held by the device's thread while it works for this printer."""
        self.backend = open_backend(self.printer.uri, self.printer.confirm)
        self.has_channel = self.printer.confirm != "none"
        """The printer is to report the end of each job."""
        self.scheduling = self.backend if isinstance(self.backend, Scheduling) else None
        """The backend again, if the remote queue has priorities and holds."""
        self.reporting = self.backend if isinstance(self.backend, Reporting) else None
        """The backend again, if the printer's reports come to it unasked."""
        self.server = self.scheduling.server if self.scheduling else self.backend.device
        # Without the options, so that a changed time-out does not look like another printer.
        self.destination = self.backend.address.partition("?")[0]
        if spool.shared and is_local(self.backend.address):
            # From another machine the same address leads to another queue, without our jobs.
            self.destination += f" on {spool.identity.host}"
        self.twins = [name]
        """Every printer that feeds this remote queue, such as a raw one and a converting one."""
        self.backoff = Backoff(settings.max_retry_delay)
        """Holds this queue back after a refusal, while others on its device go on."""
        self.has_work = False
        """The spool may hold a waiting job. Only the device's thread sets this."""
        self.unsettled = bool(spool.find.unsettled(name) or spool.leftovers.of(name))
        """An attempt may have left something on the printer. Only that thread sets this too."""
        self.pools: list[PoolScheduler] = []
        """The pools that it is a member of."""
        self.only_spooled = False
        """None of the jobs that wait for it was direct, when that was last looked at."""
        self.prepared = (0, 0.0)
        """The id and `queued_at` of the job that was tried last, whose conversion may be kept."""
        self._spool = spool
        self._trouble_lasts = 2 * settings.max_retry_delay + 5
        self._listed = Condition()
        self._trouble: Condition | None = None
        self._trouble_at = 0.0
        self._warning = Condition()
        self._halt: Trouble | None = None
        self._silence = ""
        self._shown: Condition | None = None
        self._shown_at = 0.0
        self._logged = ""
        self._showing = threading.Lock()

    @property
    def serves_direct(self) -> bool:
        """Whether a request may be waiting for one of its jobs."""
        return any(
            p.delivery == "direct" for p in (self.printer, *(p.settings for p in self.pools))
        )

    def pool_of(self, job: Job) -> "PoolScheduler | None":
        return next((pool for pool in self.pools if pool.name.lower() == job.printer.lower()), None)

    def handed(self) -> list[Job]:
        """Our jobs in the remote queue, in the order in which they were sent."""
        jobs = (job for name in self.twins for job in self._spool.find.in_phase(name, Phase.HANDED))
        return sorted(jobs, key=lambda job: job.started_at or 0)

    def count_handed(self) -> int:
        return sum(self._spool.find.count_in_phase(name, Phase.HANDED) for name in self.twins)

    def send_failed(self, error: BackendError) -> None:
        if error.failure in (Failure.UNREACHABLE, Failure.REFUSED):
            self._trouble, self._trouble_at = _condition(error), time.monotonic()
            self._show()
        elif error.trouble:
            self._trouble = None
            if not self.reporting:
                self._halt = error.trouble
            self._show()

    def send_succeeded(self) -> None:
        self.backoff.reset()
        self._trouble = None
        if not (self._listed.reachable and self._listed.accepting):
            self._listed = Condition()
        if self._listed.queue is QueueState.UNKNOWN:
            self._listed = replace(self._listed, queue=QueueState.READY)
        self._show()

    def warn(self, message: str, cure: str) -> None:
        """Show a doubt about the printer's settings, until they change or the gateway restarts."""
        self._warning = Condition(message=message, cure=cure)
        self._show()

    def heard(self) -> None:
        """The printer has told of a change on its status channel. Any thread may call it."""
        self._show()

    @property
    def halted(self) -> bool:
        return self._halt is not None

    def list_failed(self, error: BackendError) -> None:
        self._listed = _condition(error)
        self._show()

    def listed(self, listing: Listing) -> None:
        if not self.reporting:
            self._halt, self._silence = listing.trouble, listing.silence
        answered = listing.state is not QueueState.UNKNOWN
        # An answer proves that the printer is reachable again. It does not prove that jobs are
        # accepted, so a refusal is shown until it has not been repeated for a while.
        all_clear = _READY
        if self._trouble and answered and not self._trouble.reachable:
            self._trouble = None
        elif self._trouble and time.monotonic() - self._trouble_at > self._trouble_lasts:
            self._trouble, all_clear = None, _UNTRIED
        if answered or self._listed.queue is not QueueState.READY:
            self._listed = Condition(
                queue=listing.state,
                accepting=listing.accepting,
                message=tidy(listing.message, 700),
                reasons=listing.reasons,
            )
        self._show(all_clear)

    @property
    def answering(self) -> bool:
        return self._shown is not None and self._shown.reachable and self._shown.accepting

    def _show(self, all_clear: str = _READY) -> None:
        """`all_clear` is logged if this ends a trouble."""
        with self._showing:
            if self.reporting:
                # Read here, since a report may have overtaken the listing or the refusal.
                was_halted = self.halted
                self._halt, self._silence = self.reporting.latest_word
                if was_halted and not self.halted:
                    self.backoff.hurry()
            self._store_and_log(all_clear)

    def _store_and_log(self, all_clear: str) -> None:
        condition = self._trouble if self._trouble and self._listed.reachable else self._listed
        if (halt := self._halt) and condition.reachable:
            reasons, message = (*condition.reasons, *halt.reasons), tidy(halt.message, 700)
            condition = replace(condition, halted=True, reasons=reasons, message=message)
        warning = self._warning
        if self._silence:
            message = f"{self._silence} {warning.message}".strip()
            warning = Condition(message=message, cure=f"{_SILENCE_CURE} {warning.cure}".strip())
        if warning.message and not condition.message:
            reasons = (*condition.reasons, "other-warning")
            condition = replace(
                condition, message=warning.message, cure=warning.cure, reasons=reasons
            )
        if condition != self._shown:
            try:
                self._spool.printers.set_condition(self.name, condition)
            except StorageError as error:
                # Not raised, since the caller must go on to store a job's outcome.
                log_trouble(f"Storing the state of {self.name}", error)
                return
            self._shown, self._shown_at = condition, time.monotonic()
        printing = condition.queue is QueueState.PRINTING and condition.message
        passing = printing and time.monotonic() - self._shown_at < _PASSING
        if condition.message != self._logged and not passing:
            self._logged = condition.message
            level = logging.WARNING if condition.message else logging.INFO
            words = f"{condition.message} {condition.cure}".strip() or all_clear
            log.log(level, "%s", words, extra={"fields": {"printer": self.name}})


def _condition(error: BackendError) -> Condition:
    refused = error.failure is Failure.REFUSED
    return Condition(
        reachable=refused, accepting=not refused, message=tidy(error.message, 700), cure=error.cure
    )
