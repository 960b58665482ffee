"""Device URIs in the syntax of CUPS's network backends."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from urllib.parse import unquote, urlsplit

from backends.protocol import SnmpAgent, UriError

YES = ("", "on", "yes", "true", "1")
NO = ("off", "no", "false", "0")
_SHARED = ("contimeout", "timeout", "stall_timeout", "snmp", "snmp_port", "snmp_community")


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Where a device listens, and how many seconds it is given."""

    host: str
    port: int
    connect_timeout: float
    answer_timeout: float
    stall_timeout: float
    source_ports: range | None = None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class DeviceUri:
    """A URI taken apart. No message quotes it whole, as it may hold an SNMP community."""

    def __init__(self, uri: str, default_port: int, own_options: Collection[str]) -> None:
        try:
            parts = urlsplit(uri.strip())
            port = parts.port
        except ValueError:
            raise UriError(
                "the URI's host or port is not valid; an IPv6 address goes in brackets"
            ) from None
        if port == 0:
            raise UriError("a port is a number from 1 to 65535")
        if "#" in uri:
            raise UriError("write a # in a URI as %23")
        self.host = _host(parts.hostname or "")
        self.port = port or default_port
        self.user = unquote(parts.username or "")
        self.path = parts.path
        self.options = _options(parts.query, (*own_options, *_SHARED))

    def endpoint(self, answer_timeout: float, source_ports: range | None = None) -> Endpoint:
        return Endpoint(
            self.host,
            self.port,
            connect_timeout=self._seconds("contimeout", 10),
            answer_timeout=self._seconds("timeout", answer_timeout),
            stall_timeout=self._seconds("stall_timeout", 24 * 3600),
            source_ports=source_ports,
        )

    def snmp(self) -> SnmpAgent | None:
        port = self.options.get("snmp_port", "161")
        if not re.fullmatch(r"[0-9]{1,5}", port) or not 0 < int(port) < 65536:
            raise UriError("the option snmp_port is a number from 1 to 65535")
        agent = SnmpAgent(self.host, int(port), self.options.get("snmp_community", "public"))
        return agent if self.flag("snmp", default=True) else None

    def flag(self, name: str, *, default: bool) -> bool:
        if name not in self.options:
            return default
        if (value := self.options[name].lower()) not in YES + NO:
            raise UriError(f"the option {name} is true or false")
        return value in YES

    def choice(self, name: str, *choices: str) -> str:
        """The first choice is the default."""
        if (value := self.options.get(name, choices[0]).lower()) not in choices:
            raise UriError(f"the option {name} is one of: {' '.join(choices)}")
        return value

    def _seconds(self, name: str, default: float) -> float:
        try:
            if 0 < (seconds := float(self.options.get(name, default))) < math.inf:
                return seconds
        except ValueError:
            pass
        raise UriError(f"the option {name} is a number of seconds above 0")


def _host(name: str) -> str:
    if not name:
        raise UriError("the URI names no host")
    if ":" in name:
        # RFC 6874 writes an IPv6 zone as %25eth0.
        return name.replace("%25", "%", 1)
    if not re.fullmatch(r"[\w.-]+", name):
        raise UriError("the URI's host is neither a name nor an address")
    return name


def _options(query: str, known: tuple[str, ...]) -> dict[str, str]:
    options: dict[str, str] = {}
    # CUPS takes either character between options, and their names in any case.
    for pair in filter(None, re.split(r"[&+]", query)):
        name, _, value = pair.partition("=")
        name = name.lower()
        if name not in known:
            near = get_close_matches(name, known, 1)
            hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(sorted(known))}"
            raise UriError(f"the option {name!r} is unknown; {hint}")
        if name in options:
            raise UriError(f"the option {name} is given twice")
        options[name] = unquote(value)
    return options
