"""Asking one host what it is, before it has a URI. Nothing is printed, and no other host is asked.

The host's SNMP agent is read, and each printing port is opened and closed without a byte sent.
"""

import re
import socket
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from ipaddress import IPv6Address
from urllib.parse import quote

from backends import open_backend
from backends.protocol import SnmpAgent, UriError
from backends.snmp import Equipment, read_equipment
from backends.tcp.uri import DeviceUri

RAW_PORT, LPD_PORT = 9100, 515
SERVICE_TYPES = ("_pdl-datastream._tcp.local.", "_printer._tcp.local.", "_ipp._tcp.local.")
"""DNS-SD's names for a raw port, LPD and IPP. The earlier, the better a way to print it is."""
_CONNECT_SECONDS = 3
_USUAL_QUEUE = "lp"
_NOT_AN_ADDRESS = (
    "an address is one host's name or IP address, perhaps with a port, "
    "or a URI such as lpd://host/queue"
)


@dataclass(frozen=True, slots=True)
class Findings:
    """What a host answered."""

    uri: str
    """How to print there; empty if no port answers."""
    ports: dict[int, str]
    """For each port that was tried, why it does not answer; empty if it does."""
    equipment: Equipment | None
    """None if SNMP does not answer, or was not asked."""
    asked_snmp: bool = True
    guessed_queue: str = ""
    """The LPD queue in `uri`, if the host named none."""


def is_uri(address: str) -> bool:
    return "://" in address


def probe(address: str) -> Findings:
    """Ask the host of `HOST[:PORT][?OPTIONS]`. Raises UriError if there can be no such host.

    A port is taken for a raw one, unless it is LPD's. The options are those of a URI, such as
    snmp_community. A full URI already says how to print, so only its SNMP agent is asked.
    """
    if is_uri(address := address.strip()):
        agent = open_backend(address).snmp
        return Findings(address, {}, _equipment(agent), agent is not None)
    host, port, query = _split(address)
    parts = DeviceUri(f"socket://{host}:{port or RAW_PORT}{query}", RAW_PORT, ())
    try:
        socket.getaddrinfo(parts.host, None, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        raise UriError(f"the host name {parts.host} is not known") from None
    agent, numbers = parts.snmp(), [parts.port] if port else [RAW_PORT, LPD_PORT]
    with ThreadPoolExecutor() as pool:
        knocks = {number: pool.submit(_knock, parts.host, number) for number in numbers}
        equipment = _equipment(agent)
    ports = {number: knock.result() for number, knock in knocks.items()}
    findings = Findings("", ports, equipment, agent is not None)
    chosen = next((number for number, trouble in ports.items() if not trouble), None)
    if chosen is None:
        return findings
    if chosen != LPD_PORT:
        return replace(findings, uri=f"socket://{host}:{chosen}{query}")
    queue, *_ = (*(equipment.queues if equipment else ()), "")
    uri = f"lpd://{host}:{chosen}/{quote(queue or _USUAL_QUEUE, safe='')}{query}"
    return replace(findings, uri=uri, guessed_queue="" if queue else _USUAL_QUEUE)


def announced_uri(service_type: str, host: str, port: int, txt: Mapping[str, str]) -> str:
    """The URI for a DNS-SD service, or "" if no backend can print there."""
    server = f"[{host.replace('%', '%25')}]:{port}" if ":" in host else f"{host}:{port}"
    path = txt.get("rp", "").strip("/")
    raw, lpd, _ = SERVICE_TYPES
    if service_type == raw:
        return f"socket://{server}"
    if service_type == lpd:
        return f"lpd://{server}/{quote(path or _USUAL_QUEUE, safe='')}"
    # Of the servers that speak IPP, only CUPS has printer-type.
    folder, _, queue = path.partition("/")
    is_cups = "printer-type" in txt and folder in ("printers", "classes") and queue
    return f"cups://{server}/{quote(queue, safe='')}" if is_cups else ""


def _split(address: str) -> tuple[str, str, str]:
    """Return the host as a URI has it, the port, and the query with its "?"."""
    authority, mark, query = address.partition("?")
    with suppress(ValueError):
        IPv6Address(authority)
        authority = f"[{authority.replace('%', '%25')}]"
    found = re.fullmatch(r"(\[[^\]]+\]|[\w.-]{1,253})(?::([0-9]{1,5}))?/?", authority)
    # The resolver would read 192.168.1 as 192.168.0.1, and 010.0.0.1 as 8.0.0.1.
    if not found or (
        re.fullmatch(r"[0-9.]+", found[1])
        and not re.fullmatch(r"((0|[1-9][0-9]{0,2})\.){4}", f"{found[1]}.")
    ):
        raise UriError(_NOT_AN_ADDRESS)
    return found[1], found[2] or "", mark + query


def _equipment(agent: SnmpAgent | None) -> Equipment | None:
    # The first packet to a printer that sleeps is often slow, so this waits longer than a poll.
    return read_equipment(agent, timeout=2) if agent else None


def _knock(host: str, port: int) -> str:
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except ConnectionRefusedError:
        return "refuses connections"
    except TimeoutError:
        return "does not answer"
    except OSError as error:
        return f"cannot be reached ({error.strerror})"
    return ""
