"""The backend protocol, for one CUPS queue."""

import secrets
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from threading import Event, Thread

from backends.capabilities import Capabilities
from backends.cups import jobs, queue_attributes, submit
from backends.cups.jobs import Handle
from backends.cups.pool import POOL, TICK, CallError
from backends.cups.session import NOT_FOUND, Session, connect, explain
from backends.cups.uri import Target
from backends.outcomes import BackendError, Failure, Fate, Reach
from backends.protocol import DeviceFacts, Listing, QueueState, Sighting, Submission, Transfer

_TIDY_SECONDS = 2
# libcups cuts a user's name to this many bytes.
_MAX_USER = 64


class CupsBackend:
    """Sends jobs to one CUPS queue, and follows and cancels them there."""

    snmp = None
    known = DeviceFacts(spools=True, confirms=True)
    max_jobs = None
    reports_capabilities = True
    # Whether a banner can be printed depends on the queue's driver: `capabilities` tells.
    job_sheets: tuple[str, ...] = ()

    def __init__(self, target: Target, pycups: str) -> None:
        self._target = target
        self._pycups = pycups
        self._tidying: dict[Thread, Event] = {}
        self._forgetful = False
        """The server was found to keep no record of finished jobs."""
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
                handle = attempt = submit.create(session, job, handle, printer)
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
        attempt = Handle.parse(handle)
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
            raise BackendError(Failure.UNREACHABLE, error.message, error.cure) from None
        if job is None:
            message = f"{self._target.name} took the whole job, and no longer knows of it."
            raise BackendError(Failure.UNCONFIRMED, message)
        return None if jobs.unreleased(job) else replace(jobs.sighting(job), handle=handle)

    def list(self, handles: Mapping[int, str], stop: Event) -> Listing:
        attempts = {job_id: Handle.parse(text) for job_id, text in handles.items()}
        with self._connect(stop) as session:
            lost = None
            try:
                status = queue_attributes.status(session.printer(queue_attributes.STATUS))
            except CallError as error:
                if error.status != NOT_FOUND or not handles:
                    raise
                # Deleting a queue ends its jobs, which must not wait here for ever.
                message = f"{self._target.name} has no queue named {self._target.queue}."
                status = Listing(QueueState.STOPPED, accepting=False, message=message)
                lost = Sighting(Fate.FAILED, message="Its CUPS queue was deleted.")
            others = jobs.active(session)
            ours = {}
            for job_id, attempt in attempts.items():
                listed = others.get(attempt.id, {}).get(jobs.TOKEN) == attempt.token
                if job := others[attempt.id] if listed else jobs.find(session, attempt):
                    others.pop(job["job-id"], None)
                    ours[job_id] = jobs.sighting(job)
                else:
                    ours[job_id] = lost = lost or self._vanished(session, attempt)
        return replace(status, ours=ours, foreign=tuple(map(jobs.foreign, others.values())))

    def _vanished(self, session: Session, attempt: Handle) -> Sighting:
        """Decide what became of a job of which CUPS has no record.

        On a server that keeps no job history, it ended normally. On any other it was lost.
        """
        if not self._forgetful:
            try:
                self._forgetful = submit.rehearse(session, attempt.user) is False
            except CallError as error:
                if explain(self._target, error).failure is Failure.UNREACHABLE:
                    raise
        if self._forgetful:
            return Sighting(Fate.LEFT_QUEUE)
        message = "CUPS has purged or lost the job, so it may not have printed."
        return Sighting(Fate.FAILED, message=message)

    def cancel(self, handle: str, others: Mapping[int, str]) -> None:
        attempt = Handle.parse(handle)
        try:
            with self._connect() as session:
                job = jobs.find(session, attempt)
                if job and not jobs.fate(job).final:
                    job = jobs.remove(session, attempt, job, purge=False)
                    if job is None:
                        # It was cancelled, on a server that keeps no history.
                        return
        except BackendError as error:
            refused = error.failure is Failure.REFUSED
            failure = Failure.CANCEL_REFUSED if refused else Failure.CANCEL_UNREACHABLE
            raise BackendError(failure, error.message, error.cure) from None
        fate = jobs.fate(job) if job else Fate.LEFT_QUEUE
        if not fate.final:
            raise BackendError(Failure.CANCEL_REFUSED, f"{self._target.name} still holds the job.")
        if fate is not Fate.REMOVED:
            raise BackendError(Failure.CANCEL_TOO_LATE, "The job had already ended in CUPS.")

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
        if remembers is False:
            found += " To learn how each job ended, set PreserveJobHistory Yes in its cupsd.conf."
        return found

    def close(self) -> None:
        deadline = time.monotonic() + min(_TIDY_SECONDS, self._target.timeout)
        for thread, abandon in self._tidying.copy().items():
            thread.join(max(0, deadline - time.monotonic()))
            abandon.set()
            thread.join()
        POOL.close()
