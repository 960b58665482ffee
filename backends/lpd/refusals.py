"""What a daemon's "no" means, and what an administrator can do about it."""

import re

from backends.lpd.uri import RFC_1179_PORTS, Target
from backends.outcomes import BackendError, Failure

THE_JOB = "the job"
"""The step in which a daemon is told the queue's name."""
_NAME_THE_QUEUE = "End the URI with the queue's name, as in lpd://host/raw."
_TRY_RESERVE = "If it wants a reserved source port, add reserve=rfc1179 to the URI."
_SOURCE_PORT = re.compile(
    r"(malformed|ill-formed) from address"
    r"|\b(invalid|illegal|bad|wrong|insecure) ((source|client|remote|from) )?port\b"
    r"|(reserved|privileged) ((source|client|tcp) )?port\b"
    r"|\b(source|client) port\b.{0,30}\b(range|invalid|illegal|reserved|privileged|allowed)",
    re.IGNORECASE,
)
_OTHER_CAUSE = re.compile(r"space|disk|full|large|big|exceed|quota|permission", re.IGNORECASE)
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
        "DNS for it, or in lpd.perms for LPRng. If lpd.perms asks for a REMOTEPORT, add "
        "reserve=rfc1179 to the URI.",
    ),
    (
        re.compile(r"Unable to connect to server"),
        "cannot reach its CUPS server",
        "Start cupsd on that host.",
    ),
)


def diagnose(target: Target, words: str) -> BackendError | None:
    """Return the error for a daemon's message, or None if we do not know its cause."""

    def error(problem: str, cure: str) -> BackendError:
        return BackendError(Failure.REFUSED, f'{target.endpoint} {problem}: "{words}"', cure)

    for pattern, what, cure in _CAUSES:
        if pattern.search(words):
            if "{queue}" in what and not target.queue:
                return error("needs a queue's name", _NAME_THE_QUEUE)
            return error(what.format(queue=target.queue.decode(errors="replace")), cure)
    if _SOURCE_PORT.search(words):
        return error("wants a reserved source port", _source_port_cure(target))
    return None


def _source_port_cure(target: Target) -> str:
    ports = target.endpoint.source_ports
    if ports is None:
        return "Add reserve=rfc1179 to the URI. The gateway then needs CAP_NET_BIND_SERVICE."
    if ports != RFC_1179_PORTS:
        return "Change the URI's option to reserve=rfc1179, which uses only ports 721 to 731."
    return (
        "The gateway does use one, so NAT or a proxy on the way changes it. In a container, use "
        "the host's network."
    )


def refusal(target: Target, step: str, words: str) -> BackendError:
    reason = f': "{words}"' if words else ", and gave no reason."
    cure = (
        "On the print server, check that the queue exists, accepts jobs (on CUPS: is shared) "
        "and has disk space."
    )
    if step == THE_JOB and not target.queue:
        cure = _NAME_THE_QUEUE
    elif step == THE_JOB and not words and not target.endpoint.source_ports:
        cure += f" {_TRY_RESERVE}"
    return diagnose(target, words) or BackendError(
        Failure.REFUSED, f"{target.endpoint} refused {step}{reason}", cure
    )


def suggest_option(target: Target, step: str, error: BackendError) -> None:
    """Add to the cure of a printer that turns jobs away, and has taken none with this URI.

    `step` is the file that was last announced, if any. RFC 1179 section 6 allows both orders of
    the files, but many print servers take only one.
    """
    words = error.message.removeprefix(str(target.endpoint))
    turned_away = error.failure in (Failure.REFUSED, Failure.UNREACHABLE)
    if not turned_away or _OTHER_CAUSE.search(words) or diagnose(target, words):
        return
    if step:
        order = "data,control" if target.control_first else "control,data"
        first = order.partition(",")[0]
        hint = f"If it wants the {first} file first, set order={order} in the URI."
        error.cure = f"{hint} {error.cure}".strip()
    elif not error.cure and not target.endpoint.source_ports:
        error.cure = _TRY_RESERVE
