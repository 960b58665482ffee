"""One request to the API, as its handler sees it."""

from typing import NamedTuple
from wsgiref.types import WSGIEnvironment

from backends.text import repair
from gateway.identity.caller import Origin
from gateway.jobs.model import Job
from gateway.printers import Printer
from gateway.service import idempotency
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.settings.errors import shown
from gateway.settings.model import Auth
from gateway.web.api.problems import ProblemError
from gateway.web.api.waiting import Waiters
from gateway.web.auth import Authenticator
from gateway.web.body import Wire

PREFIX = "/api/v1"


class Shared(NamedTuple):
    """The objects that all API requests of one application share."""

    gateway: Gateway
    authenticator: Authenticator
    waiters: Waiters


class Call:
    """All that a handler needs: the request, who sent it, and its printer or job."""

    def __init__(
        self,
        shared: Shared,
        environ: WSGIEnvironment,
        origin: Origin,
        wire: Wire,
        target: str,
        given: dict[str, str],
    ) -> None:
        self.gateway, self.authenticator, self._waiters = shared
        self.environ = environ
        self.origin = origin
        self.wire = wire
        self.target = target
        """The printer's name or the job's id in the path."""
        self.given = given
        """The query parameters. A handler finds here only those that its `Query` lacks."""
        self.headers: dict[str, str] = {}
        """Further headers for a successful reply."""
        self._claimed = repair(given.get("user", ""), 255)
        self._actors: dict[Auth, Actor] = {}

    def actor(self, printer: Printer | None) -> Actor:
        """The sender, as this printer's `auth` identifies them (the gateway's, for None)."""
        method = printer.auth if printer else self.gateway.settings.auth
        if method not in self._actors:
            caller = self.authenticator.caller(self.environ, self.origin, method)
            self._actors[method] = Actor(self.gateway.settings, caller, self._claimed)
        return self._actors[method]

    def printer(self, name: str) -> Printer:
        if (printer := self.gateway.printers.get(name)) is None:
            raise ProblemError("not-found", f"There is no printer named {shown(name)}.")
        return printer

    def job(self) -> tuple[Job, Actor]:
        """The job in the path and the sender, who must be allowed to use its printer."""
        job = self.gateway.spool.find.job(int(self.target))
        printer = self.gateway.printers.get(job.printer) if job else None
        (actor := self.actor(printer)).check_use(printer)
        if job is None:
            detail = f"There is no job {self.target}. It may have been forgotten (keep_jobs_for)."
            raise ProblemError("not-found", detail)
        return job, actor

    def idempotency_key(self) -> str | None:
        header = self.environ.get("HTTP_IDEMPOTENCY_KEY")
        return None if header is None else idempotency.parse_key(header)

    def accept(self, receipt: idempotency.Receipt) -> Job:
        """Return the receipt's job, and mark the reply if an earlier request made it."""
        if receipt.repeated:
            self.headers["Idempotent-Replayed"] = "true"
        return receipt.job

    def wait(self, job: Job, seconds: float) -> Job:
        """Return the job at its end, or as it is after this time."""
        if job.finished or not seconds:
            return job
        if (seen := self._waiters.wait(self.environ, job, seconds)) is None:
            self.headers["Retry-After"] = "1"
        return seen or job
