"""The backend protocol, for one CUPS queue."""

import logging
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from threading import Event, Thread

from backends.capabilities import Capabilities
from backends.cups import jobs, pausing, queue_attributes, submit
from backends.cups.history import History
from backends.cups.jobs import Handle
from backends.cups.pool import POOL, TICK, CallError
from backends.cups.session import NOT_FOUND, Attributes, Session, connect
from backends.cups.uri import Target
from backends.outcomes import BackendError, Failure, Fate, Reach
from backends.protocol import (
    CannotPrint,
    DeviceFacts,
    Listing,
    QueueState,
    Sighting,
    Submission,
    Transfer,
)

log = logging.getLogger(__name__)

_TIDY_SECONDS = 2
_MAX_REFUSALS = 3
"""How often CUPS may refuse the requests of `recover`, before it stops asking about that job."""
# libcups cuts a user's name to this many bytes.
_MAX_USER = 64


class CupsBackend:
    """Sends jobs to one CUPS queue, and follows and cancels them there."""

    advice: tuple[str, ...] = ()
    snmp = None
    known = DeviceFacts(spools=True, confirms=True)
    reports_capabilities = True
    # Whether a banner can be printed depends on the queue's driver: `capabilities` tells.
    job_sheets: tuple[str, ...] = ()

    def __init__(self, target: Target, pycups: str) -> None:
        self._target = target
        self._pycups = pycups
        self._tidying: dict[Thread, Event] = {}
        self._forgetful = False
        """The server was found to keep no record of finished jobs."""
        self._refusals: dict[str, int] = {}
        self._accepted_user = ""
        """The user of the last job that the queue took."""
        self.max_jobs = target.max_jobs
        self.server = target.server
        self.address = target.address
        self.device = target.address.lower()

    def _connect(self, stop: Event | None = None) -> AbstractContextManager[Session]:
        return connect(self._target, self._pycups, stop)

    def send(self, job: Submission, transfer: Transfer) -> Sighting:
        handle = Handle(secrets.token_hex(12), submit.clean(job.user, _MAX_USER, "anonymous"))
        attempt, reach = None, Reach.NOTHING
        try:
            with self._connect(transfer.stop) as session:
                printer = submit.ready_printer(session)
                # Store the handle before Create-Job, so that `recover` can find any job we create.
                transfer.remember(str(handle))
                attempt = handle
                handle = attempt = submit.create(session, job, handle, printer, self._accepted_user)
                self._accepted_user = handle.user
                transfer.remember(str(handle))
                reach = Reach.PART
                submit.upload(session, job, handle, printer, transfer)
                reach = Reach.WHOLE
                transfer.commit(str(handle))
                attempt = session.stop = None
                try:
                    submit.release(session, handle, printer)
                except BackendError as error:
                    # Unless CUPS clearly refused the release, the job may be printing. Do not
                    # remove it then: `recover` will find out.
                    attempt = None if error.failure is Failure.UNCONFIRMED else handle
                    raise
        except BackendError as error:
            error.reach, error.spooled = reach, True
            raise
        finally:
            if attempt:
                self._tidy(attempt, transfer.stop)
        return Sighting(Fate.WAITING, str(handle))

    def _tidy(self, handle: Handle, stop: Event) -> None:
        """Remove from CUPS the job that a failed attempt left there.

        `recover` would not do it, since it is not called for a job that is given up. The removal
        runs in a thread, so that the caller need not wait for a dead server, or after `stop`.
        """

        def run() -> None:
            with suppress(BackendError), self._connect(abandon) as session:
                self._discard(session, handle)
            del self._tidying[thread]

        abandon = Event()
        thread = Thread(target=run, name="cups-tidy", daemon=True)
        self._tidying[thread] = abandon
        thread.start()
        deadline = time.monotonic() + min(_TIDY_SECONDS, self._target.timeout)
        while thread.is_alive() and not stop.is_set() and time.monotonic() < deadline:
            thread.join(TICK)

    @staticmethod
    def _discard(session: Session, handle: Handle) -> None:
        if (job := jobs.find(session, handle)) and not jobs.fate(job).final:
            jobs.remove(session, handle, job, purge=True)

    def recover(self, handle: str, committed: bool) -> Sighting | None:
        attempt, job = Handle.parse(handle), None
        try:
            with self._connect() as session:
                if not committed:
                    self._discard(session, attempt)
                    return None
                job = jobs.find(session, attempt)
                if job and jobs.unreleased(job) and not jobs.fate(job).final:
                    # The job is still held. Cancel it rather than release it, since its owner may
                    # have cancelled it by now. Do not purge it: its record lets `recover` give the
                    # same answer after another crash.
                    job = jobs.remove(session, attempt, job, purge=False) or job
        except BackendError as error:
            if not self._is_refused_for_good(handle, error):
                raise BackendError(Failure.UNREACHABLE, error.message, error.cure) from None
            if not committed:
                # It was never released, so it cannot print by itself.
                log.warning("An unfinished job stays held in %s. %s", self.address, error.message)
                return None
            if job is None:
                raise BackendError(Failure.UNCONFIRMED, error.message) from None
            # CUPS has the whole job and will not give it back, so it must not be sent again.
            return Sighting(Fate.HELD, handle)
        if job is None:
            message = f"{self._target.name} took the whole job, and no longer knows of it."
            raise BackendError(Failure.UNCONFIRMED, message)
        return None if jobs.unreleased(job) else replace(jobs.sighting(job), handle=handle)

    def _is_refused_for_good(self, handle: str, error: BackendError) -> bool:
        # Attempts are settled one by one, so only the latest needs a count.
        count = self._refusals.get(handle, 0) + (error.failure is Failure.REFUSED)
        self._refusals = {handle: count}
        return count >= _MAX_REFUSALS

    def list(self, handles: Mapping[int, str], stop: Event) -> Listing:
        attempts = {job_id: Handle.parse(text) for job_id, text in handles.items()}
        with self._connect(stop) as session:
            lost = None
            try:
                status = queue_attributes.status(session.printer(queue_attributes.STATUS))
                others = jobs.active(session)
            except CallError as error:
                if error.status != NOT_FOUND or not handles:
                    raise
                # Deleting a queue ends its jobs, which must not wait here for ever.
                message = f"{self._target.name} has no queue named {self._target.queue}."
                status, others = Listing(QueueState.STOPPED, accepting=False, message=message), {}
                lost = Sighting(Fate.FAILED, message="Its CUPS queue was deleted.")
            history = History(session, self._forgetful)
            ours = {}
            # A job that is not listed has ended, or has been moved to another queue.
            unlisted = [attempt.id for attempt in attempts.values() if attempt.id not in others]
            seen = others | jobs.by_ids(session, unlisted)
            for job_id, attempt in attempts.items():
                matches = seen.get(attempt.id, {}).get(jobs.TOKEN) == attempt.token
                if job := seen[attempt.id] if matches else jobs.find(session, attempt):
                    others.pop(job["job-id"], None)
                    ours[job_id] = jobs.sighting(job)
                    with suppress(CallError):
                        pausing.drop_stale_mark(session, job, attempt.user)
                else:
                    ours[job_id] = lost or history.explain(attempt)
            self._forgetful = history.forgetful
        return replace(status, ours=ours, foreign=tuple(map(jobs.foreign, others.values())))

    def pause(self, handles: Sequence[str], stop: Event) -> None:
        self._change(handles, pausing.hold, stop)

    def resume(self, handles: Sequence[str], stop: Event) -> None:
        self._change(handles, pausing.release, stop)

    def _change(
        self,
        handles: Sequence[str],
        change: Callable[[Session, Attributes, str], None],
        stop: Event,
    ) -> None:
        if not handles:
            return
        with self._connect(stop) as session:
            for attempt in map(Handle.parse, handles):
                if job := jobs.find(session, attempt):
                    change(session, job, attempt.user)

    def cancel(self, handle: str, others: Mapping[int, str]) -> str | None:
        attempt = Handle.parse(handle)
        try:
            with self._connect() as session:
                job = jobs.find(session, attempt)
                if job and not jobs.fate(job).final:
                    # A server that keeps no history has no record of a job that it has cancelled.
                    job = jobs.remove(session, attempt, job, purge=False) or job | jobs.CANCELED
        except BackendError as error:
            refused = error.failure is Failure.REFUSED
            failure = Failure.CANCEL_REFUSED if refused else Failure.CANCEL_UNREACHABLE
            raise BackendError(failure, error.message, error.cure) from None
        fate = jobs.fate(job) if job else Fate.LEFT_QUEUE
        if not fate.final:
            raise BackendError(Failure.CANCEL_REFUSED, f"{self._target.name} still holds the job.")
        if fate is not Fate.REMOVED:
            raise BackendError(Failure.CANCEL_TOO_LATE, "The job had already ended in CUPS.")
        if job and job.get("time-at-processing"):
            return "CUPS had begun to print it, so a part of it may have printed."
        return None

    def capabilities(self, stop: Event) -> Capabilities:
        with self._connect(stop) as session:
            return queue_attributes.capabilities(session.printer(queue_attributes.CAPABILITIES))

    def check(self) -> str:
        with self._connect() as session:
            printer = submit.ready_printer(session)
            remembers = submit.rehearse(session, self._target.account or "ipp-gateway")
        status, name = queue_attributes.status(printer), self._target.queue
        found = (
            f"{self._target.name} takes jobs for {name} "
            f"({printer.get('printer-make-and-model')}), which is {status.state}"
            + (f": {status.message.rstrip('.')}." if status.message else ".")
        )
        if status.state is QueueState.STOPPED:
            found += f" Nothing prints until cupsenable {name} is run on the server."
        if self._target.trust:
            found += " Its certificate is verified."
        if remembers is False:
            found += " To learn how each job ended, set PreserveJobHistory Yes in its cupsd.conf."
        return CannotPrint(found) if status.state is QueueState.STOPPED else found

    def close(self) -> None:
        deadline = time.monotonic() + min(_TIDY_SECONDS, self._target.timeout)
        for thread, abandon in self._tidying.copy().items():
            thread.join(max(0, deadline - time.monotonic()))
            abandon.set()
            thread.join()
        POOL.close()
