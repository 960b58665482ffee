"""Device URIs in the syntax of CUPS's network backends."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from backends.protocol import DeviceFacts, SnmpAgent, UriError
from backends.tcp.cups_options import ForgivingOptions

_SNMP = ("snmp", "snmp_port", "snmp_community", "snmp_device", "snmp_settle")
_SHARED = ("contimeout", "timeout", "stall_timeout", *_SNMP)
_USUAL_PORTS = {
    515: ("LPD's", "lpd://HOST/QUEUE"),
    631: ("IPP's", "cups://HOST/QUEUE for a CUPS server, or the printer's port 9100"),
    9100: ("for raw data", "socket://HOST"),
}
"""For each well-known port: what it is, and what to write for it."""
_IPV6 = re.compile(
    r"(?P<start>\w+://([^/?]*@)?)\[(v[0-9a-f]*\.)?(?P<address>[0-9a-f:.]+)(\+(?P<zone>[\w.-]+))?\]",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Endpoint:
    """A device's host and port, and the time-outs for talking to it, in seconds."""

    host: str
    port: int
    connect_timeout: float
    answer_timeout: float
    stall_timeout: float
    source_ports: range | None = None
    status_timeout: float = 5
    """For the answer to a query on a status channel."""
    turn: float = 3
    """How long a status channel's connection takes new jobs, before other hosts get a chance."""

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
            parts = urlsplit(_standard_form(uri.strip()))
            port = parts.port
        except ValueError:
            raise UriError(
                "the URI's host or port is not valid; an IPv6 address goes in brackets"
            ) from None
        if port == 0:
            raise UriError("a port is a number from 1 to 65535")
        self._scheme = parts.scheme
        self.host = _host(parts.hostname or "")
        self.port = port or default_port
        self.user = unquote(parts.username or "")
        self.path = parts.path
        self.options = ForgivingOptions(parts.query, (*own_options, *_SHARED))
        if self.port != default_port and self.port in _USUAL_PORTS:
            purpose, cure = _USUAL_PORTS[self.port]
            self.options.advice.append(
                f"Port {self.port} is normally {purpose}, and does not understand "
                f"{self._scheme}://. Use {cure}."
            )

    def endpoint(self, answer_timeout: float, source_ports: range | None = None) -> Endpoint:
        return Endpoint(
            self.host,
            self.port,
            connect_timeout=self.options.seconds("contimeout", 10),
            answer_timeout=self.options.seconds("timeout", answer_timeout),
            stall_timeout=self._stall_timeout(),
            source_ports=source_ports,
            status_timeout=self.options.seconds("status_timeout", 5),
            turn=self.options.seconds("turn", 3),
        )

    def snmp(self) -> SnmpAgent | None:
        port = self.options.number("snmp_port", 161, 65535)
        community = self.options.get("snmp_community", "public")
        printer, settle = self._snmp_printer(), self.options.seconds("snmp_settle", 3)
        agent = SnmpAgent(self.host, port, community, printer, settle, self._stall_timeout())
        return agent if self.flag("snmp", default=True) else None

    def _stall_timeout(self) -> float:
        return self.options.seconds("stall_timeout", 24 * 3600)

    def _snmp_printer(self) -> int | str:
        if "snmp_device" in self.options:
            return self.options.number("snmp_device", 1, 2**31 - 1)
        queue = unquote(self.path.strip("/"))
        return f"Queue={queue}" if self._scheme == "lpd" else f"Port={self.port}"

    def flag(self, name: str, *, default: bool) -> bool:
        return self.options.flag(name, default=default)

    def choice(self, name: str, *choices: str) -> str:
        return self.options.choice(name, *choices)


def _standard_form(uri: str) -> str:
    """Rewrite what CUPS reads otherwise than RFC 3986: a plain "#", and [v1.fe80::1+eth0]."""
    if found := _IPV6.match(uri):
        zone = f"%25{found['zone']}" if found["zone"] else ""
        uri = f"{found['start']}[{found['address']}{zone}]{uri[found.end() :]}"
    return uri.replace("#", "%23")


def _host(name: str) -> str:
    if not name:
        raise UriError("the URI names no host")
    if ":" in name:
        # RFC 6874 writes an IPv6 zone as %25eth0.
        return name.replace("%25", "%", 1)
    name = unquote(name)
    if re.search(r"\._(printer|pdl-datastream)\._tcp\b", name):
        raise UriError("the URI names a DNS-SD service; give the printer's host name or address")
    if not re.fullmatch(r"[\w.-]+", name):
        raise UriError("the URI's host is neither a name nor an address")
    return name
