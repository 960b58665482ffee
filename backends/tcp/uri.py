"""Device URIs in the syntax of CUPS's network backends."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from backends.protocol import DeviceFacts, SnmpAgent, UriError
from backends.uri_options import UriOptions

_SNMP = ("snmp", "snmp_port", "snmp_community", "snmp_device")
_SHARED = ("contimeout", "timeout", "stall_timeout", *_SNMP)


@dataclass(frozen=True, slots=True)
class Endpoint:
    """A device's host and port, and the time-outs for talking to it, in seconds."""

    host: str
    port: int
    connect_timeout: float
    answer_timeout: float
    stall_timeout: float
    source_ports: range | None = None

    def patience(self, known: DeviceFacts) -> float:
        """Seconds to wait for an answer to a document, on a connection that lives.

        A device that has confirmed jobs before is most likely out of paper when it does not.
        """
        return max(self.answer_timeout, self.stall_timeout if known.confirms else 0)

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
        self._scheme = parts.scheme
        self.host = _host(parts.hostname or "")
        self.port = port or default_port
        self.user = unquote(parts.username or "")
        self.path = parts.path
        self.options = UriOptions(parts.query, (*own_options, *_SHARED))

    def endpoint(self, answer_timeout: float, source_ports: range | None = None) -> Endpoint:
        return Endpoint(
            self.host,
            self.port,
            connect_timeout=self.options.seconds("contimeout", 10),
            answer_timeout=self.options.seconds("timeout", answer_timeout),
            stall_timeout=self.options.seconds("stall_timeout", 24 * 3600),
            source_ports=source_ports,
        )

    def snmp(self) -> SnmpAgent | None:
        port = self.options.number("snmp_port", 161, 65535)
        community = self.options.get("snmp_community", "public")
        agent = SnmpAgent(self.host, port, community, self._snmp_printer())
        return agent if self.flag("snmp", default=True) else None

    def _snmp_printer(self) -> int | str:
        if "snmp_device" in self.options:
            return self.options.number("snmp_device", 1, 2**31 - 1)
        queue = unquote(self.path.strip("/"))
        return f"Queue={queue}" if self._scheme == "lpd" else f"Port={self.port}"

    def flag(self, name: str, *, default: bool) -> bool:
        return self.options.flag(name, default=default)

    def choice(self, name: str, *choices: str) -> str:
        return self.options.choice(name, *choices)


def _host(name: str) -> str:
    if not name:
        raise UriError("the URI names no host")
    if ":" in name:
        # RFC 6874 writes an IPv6 zone as %25eth0.
        return name.replace("%25", "%", 1)
    if not re.fullmatch(r"[\w.-]+", name):
        raise UriError("the URI's host is neither a name nor an address")
    return name
