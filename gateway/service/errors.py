"""The one exception of operations. It becomes an IPP reply, a page or an exit status."""

from gateway.ipp import Status
from gateway.settings.model import Auth


class IppError(Exception):
    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message


class LoginRequiredError(IppError):
    """The caller proved no name, and might be let in with one."""

    def __init__(self, method: Auth, message: str) -> None:
        super().__init__(Status.NOT_AUTHORIZED, message)
        self.method = method


def bad_request(message: str) -> IppError:
    return IppError(Status.BAD_REQUEST, message)
