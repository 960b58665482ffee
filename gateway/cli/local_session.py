"""Opens the state folder for a command, which then acts as an operator."""

import codecs
import os
import pwd
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

import backends
from gateway.cli.common_options import HOW_TO_ADD
from gateway.cli.job_id import JobId, read_job_id
from gateway.cli.state_folder import as_owner_of, with_cures
from gateway.identity.address import default_origin
from gateway.identity.caller import Caller, Identity
from gateway.ipp import Status
from gateway.jobs.model import Job
from gateway.logs.relay import left_for_gateway
from gateway.printers import Printer
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError
from gateway.service.gateways import is_any_delivering
from gateway.settings import PrinterSettings, Settings
from gateway.settings.errors import shown, suggestion
from gateway.spool.existing import owned_path
from gateway.spool.ownership import is_served

NOT_RUNNING = "No gateway is running"
NO_PRINTER = f"No printer is set. Give the gateway's --config, if it has one. {HOW_TO_ADD}"
JOB_ID = read_job_id

_START_SECONDS = 10
_FIRST_CONTACT_SECONDS = 3
_LISTING_SECONDS = 0.4
_SNMP_SECONDS = 0.9
"""The wait for an SNMP reading. Delivery starts one at its next tick, up to half a second away."""


class LocalSession:
    """A command's session with the state folder: the gateway, and the user who acts on it.

    Anyone who can open the folder counts as an operator, under their system user name.
    """

    def __init__(self, gateway: Gateway) -> None:
        self.gateway = gateway
        self.spool = gateway.spool
        settings = gateway.printers.settings
        identity = Identity(_local_user(), frozenset({settings.operator_group}), "none")
        self.actor = Actor(gateway.settings, Caller(default_origin(settings), identity))

    def printer(self, name: str | None) -> Printer:
        """Return the named printer, or the default one for None. Raises IppError if not found."""
        printers = self.gateway.printers
        if printers.default is None:
            raise IppError(Status.NOT_FOUND, NO_PRINTER)
        if found := (printers.default if name is None else printers.get(name)):
            return found
        hint = suggestion(name or "", [printer.name for printer in printers])
        raise IppError(Status.NOT_FOUND, f"No printer is named {shown(name)}{hint or '.'}")

    def job(self, job_id: int) -> Job:
        """Return a job. Raises IppError if there is none, or if its id names another printer."""
        if (job := self.spool.find.job(job_id)) is None:
            raise IppError(Status.NOT_FOUND, f"There is no job {job_id}, or no longer.")
        name = job_id.printer if isinstance(job_id, JobId) else ""
        if name and not (job.is_found_under(name) or job.is_with(name)):
            message = f"Job {job_id} is on {job.printer}, not on {shown(name)}."
            raise IppError(Status.NOT_FOUND, message)
        return job

    def running(self) -> bool:
        """Whether jobs are being delivered. If the gateway is just starting, wait for it."""
        spool = self.spool

        def is_starting() -> bool:
            # Its port is open a moment before a worker is there to start delivery.
            return spool.signals.supervised() or is_served(self.gateway.settings.state_dir)

        _wait(lambda: is_any_delivering(spool) or not is_starting(), _START_SECONDS)
        return is_any_delivering(spool)

    def check_direct(self, printer: Printer) -> None:
        """Raise IppError for a `direct` printer if no gateway is running.

        Its job would only wait for `direct_timeout`, and then fail.
        """
        if printer.direct and not self.running():
            message = f"{NOT_RUNNING}, and {printer.name} keeps no job for later."
            raise IppError(Status.SERVICE_UNAVAILABLE, message)

    def refresh(self, printers: Sequence[Printer]) -> None:
        """Have delivery poll these printers, and wait a moment for their answers.

        The wait is a fixed time, because an unchanged answer is not stored and so cannot be seen to
        arrive. A printer that has never been contacted gets a few seconds more.
        """
        for printer in printers:
            printer.ask()
        time.sleep(_SNMP_SECONDS if any(p.record.report for p in printers) else _LISTING_SECONDS)
        _wait(lambda: all(p.record.condition for p in printers), _FIRST_CONTACT_SECONDS)


@contextmanager
def open_session(settings: Settings) -> Iterator[LocalSession]:
    """Open the state folder of a gateway that has run before, and yield a session on it.

    Inside the block, root acts as the gateway's user. Open any file that needs root's rights, such
    as the document to print, before entering it.
    """
    if os.geteuid() == 0:
        # The gateway's user may be unable to read root's Python, so import what printers need.
        backends.import_all()
        usual = PrinterSettings(uri="")
        for charset in (usual.encoding, usual.text_charset):
            codecs.lookup(charset)
    with as_owner_of(owned_path(settings)), left_for_gateway(settings):
        # The file may have been edited since the running gateway took it up.
        gateway = Gateway(settings, live=bool(settings.database) or is_served(settings.state_dir))
        with closing(gateway.spool), with_cures():
            yield LocalSession(gateway)


def _local_user() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        # Containers often run under an id that has no name.
        return f"uid-{os.getuid()}"


def _wait(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
