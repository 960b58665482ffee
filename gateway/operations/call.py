"""One IPP request, as its handler sees it."""

from collections.abc import Iterator
from typing import Protocol

from gateway.ipp import Readable, Status
from gateway.jobs.model import Job
from gateway.operations.request import Request
from gateway.operations.target import Target
from gateway.printers import Printer
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError, bad_request


class Body(Readable, Protocol):
    """The body of an HTTP request: an IPP message, and then any document."""

    failure: IppError | None
    """The error that made `read` report an end before the body's real end, if any."""

    @property
    def remaining(self) -> int | None:
        """The bytes still unread, if the client has said how many it sends."""

    def rest(self) -> Iterator[bytes]:
        """All that is still unread, in blocks. Raises IppError if it does not arrive whole."""


def no_printer() -> IppError:
    return IppError(Status.NOT_FOUND, "The URI names no printer; use /ipp/print/NAME.")


class Call:
    """All that a handler needs: the request, its body, who sent it, and its printer or job.

    `printer` and `job` raise IppError if the request names none, or one that does not exist.
    """

    def __init__(
        self,
        gateway: Gateway,
        request: Request,
        body: Body,
        actor: Actor,
        target: Target,
        printer: Printer | None,
        job: Job | None,
        idempotency_key: str | None = None,
    ) -> None:
        self.gateway = gateway
        self.request = request
        self.body = body
        self.actor = actor
        self.target = target
        self.printer_or_all = printer
        """None if the request is for the whole gateway, or for a job whose printer was removed."""
        self.idempotency_key = idempotency_key
        """HTTP's Idempotency-Key header, unchecked."""
        self.message = ""
        """The status-message of a successful reply."""
        self._job = job

    @property
    def printer(self) -> Printer:
        if self.printer_or_all is None:
            raise no_printer()
        return self.printer_or_all

    @property
    def job(self) -> Job:
        if self.target.job is None:
            raise bad_request("The request has neither a job-uri nor a job-id.")
        if self._job is None:
            raise IppError(Status.NOT_FOUND, f"There is no job {self.target.job}.")
        return self._job

    @property
    def base_uri(self) -> str:
        """The scheme, host and port for the URIs in the reply.

        The scheme is the one that the client used, unless that is less secure (RFC 2910 section
        9.2).
        """
        endpoints = self.actor.origin.endpoints
        endpoint = endpoints[0]
        if self.target.scheme in ("ipps", "https"):
            endpoint = next((each for each in endpoints if each.secure), endpoint)
        return endpoint.http("") if self.target.scheme.startswith("http") else endpoint.ipp("")
