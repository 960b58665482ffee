"""The exception that `service` raises. It becomes an IPP reply, a page or an exit status."""

from gateway.ipp import Status
from gateway.settings.model import Auth


class IppError(Exception):
    """A request that was refused or failed, with its IPP status and a message for the user."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message


class LoginRequiredError(IppError):
    """A refusal of a caller who has not logged in, and who might be allowed after doing so."""

    def __init__(self, method: Auth, message: str) -> None:
        super().__init__(Status.NOT_AUTHORIZED, message)
        self.method = method


def bad_request(message: str) -> IppError:
    return IppError(Status.BAD_REQUEST, message)
