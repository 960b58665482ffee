"""What a daemon's "no" means, and what an administrator can do about it."""

import re

from backends.lpd.uri import Target
from backends.outcomes import BackendError, Failure

_CAUSES = (
    (
        re.compile(
            r"unknown printer|(queue for .*|printer) does not exist|Unable to get printer",
            re.IGNORECASE,
        ),
        "has no queue named {queue}",
        "Correct the queue's name in the URI; its letter case can matter.",
    ),
    (
        re.compile(r"line printer access|no connect permissions|Host name for your address"),
        "does not allow this host",
        "Allow the gateway's host there: in /etc/hosts.lpd for BSD lpd, which also needs reverse "
        "DNS for it, or in lpd.perms for LPRng.",
    ),
    (
        re.compile(r"Malformed from address|(invalid|illegal|bad|reserved) port", re.IGNORECASE),
        "wants a reserved source port",
        "Add reserve=rfc1179 to the URI.",
    ),
    (
        re.compile(r"Unable to connect to server"),
        "cannot reach its CUPS server",
        "Start cupsd on that host.",
    ),
)


def diagnose(target: Target, words: str) -> BackendError | None:
    """Return the error for a daemon's message, or None if we do not know its cause."""
    for pattern, what, cure in _CAUSES:
        if pattern.search(words):
            problem = what.format(queue=target.queue.decode(errors="replace"))
            return BackendError(Failure.REFUSED, f'{target.endpoint} {problem}: "{words}"', cure)
    return None


def refusal(target: Target, step: str, words: str) -> BackendError:
    reason = f': "{words}"' if words else ", and gave no reason."
    return diagnose(target, words) or BackendError(
        Failure.REFUSED,
        f"{target.endpoint} refused {step}{reason}",
        "Check there that the queue exists, accepts jobs (on CUPS: is shared) and has disk space.",
    )
