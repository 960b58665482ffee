"""Who may do what. IPP, the console and the command line all ask here."""

from contextlib import suppress
from ipaddress import ip_address

from gateway.identity.caller import Caller
from gateway.ipp import Status
from gateway.jobs.model import Job
from gateway.printers import Printer
from gateway.service.errors import IppError, LoginRequiredError
from gateway.settings.model import Settings

ANONYMOUS = "anonymous"


class Actor:
    """A caller, with the checks of what they may do.

    `name` is the proven name if there is one, else the claimed one, else "anonymous". A printer of
    None stands for the whole gateway.

    Each check raises IppError. `check_use` includes `check_reach`, and the others include both.
    """

    def __init__(self, settings: Settings, caller: Caller, claimed: str = "") -> None:
        self._settings = settings
        self.origin = caller.origin
        self.identity = identity = caller.identity
        self.claimed = claimed
        self.name = identity.name if identity else claimed or ANONYMOUS
        self.operator = identity is not None and settings.operator_group in identity.groups

    def check_reach(self, printer: Printer | None) -> None:
        """Check that the caller's network may reach the printer.

        That is enough to read a printer's attributes, which Windows does before it can log in.
        """
        if printer and not self.reaches(printer):
            why = f"its allow_networks lacks {self.origin.client or 'your address'}"
            raise IppError(Status.FORBIDDEN, f"{printer.name} is closed to your network: {why}.")

    def check_use(self, printer: Printer | None) -> None:
        """Check that the caller may print on the printer, and see its jobs."""
        self.check_reach(printer)
        method = printer.auth if printer else self._settings.auth
        if self.identity is None:
            if method != "none":
                raise LoginRequiredError(method, "This needs a user name and a password.")
        elif printer and method in self.identity.not_for:
            message = f"{printer.name} needs another kind of login; ask at its own address."
            raise IppError(Status.NOT_AUTHORIZED, message)
        elif printer and not self.operator:
            users, groups = printer.settings.allow_users, printer.settings.allow_groups
            listed = self.name in users or not self.identity.groups.isdisjoint(groups)
            if (users or groups) and not listed:
                raise IppError(Status.NOT_AUTHORIZED, f"{self.name} may not use {printer.name}.")

    def check_owner(self, printer: Printer | None, job: Job) -> None:
        self.check_use(printer)
        if not (self.operator or self.owns(job)):
            raise self._refusal(printer, f"Only its owner or an operator may change job {job.id}.")

    def check_operator(self, printer: Printer | None) -> None:
        self.check_use(printer)
        if not self.operator:
            raise self._refusal(printer, "Only an operator who has logged in may do this.")

    def reaches(self, printer: Printer) -> bool:
        if not printer.networks:
            return True
        if not self.origin.client:
            # Neither the command line nor a client on a Unix socket has an address. Tell them apart
            # by identity: the command line is an operator whose method is "none".
            return self.operator and self.identity is not None and self.identity.method == "none"
        with suppress(ValueError):
            address = ip_address(self.origin.client)
            return any(address in network for network in printer.networks)
        return False

    def may_use(self, printer: Printer | None) -> bool:
        try:
            self.check_use(printer)
        except IppError:
            return False
        return True

    def owns(self, job: Job) -> bool:
        """Whether the job is the caller's. If its sender logged in, the caller must have too."""
        return job.user == self.name and (self.identity is not None or not job.authenticated)

    def sees_names(self, job: Job) -> bool:
        return self.operator or self._settings.show_job_names or self.owns(job)

    def _refusal(self, printer: Printer | None, message: str) -> IppError:
        if self.identity is None:
            return LoginRequiredError(printer.auth if printer else self._settings.auth, message)
        return IppError(Status.NOT_AUTHORIZED, message)
