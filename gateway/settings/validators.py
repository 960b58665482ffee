"""Checks the settings that have a syntax of their own: names, addresses, networks, paper sizes.

Each function returns the one spelling that the rest of the gateway sees, or raises ValueError.
"""

import re
from collections.abc import Callable
from ipaddress import IPv4Address, IPv6Address, ip_network
from pathlib import Path

from gateway.settings.charsets import is_charset
from gateway.settings.database import database_url
from gateway.settings.errors import shown, suggestion
from gateway.settings.media import SHORT_NAMES, media_name
from gateway.settings.values import absolute_path

MAX_NAME_LENGTH = 127
_LABEL = re.compile(r"[a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9_])?")
_HOST_AND_PORT = re.compile(r"(\[[^\]]*\]|[^:\[\]]*)(?::([0-9]{1,9}))?")


def printer_name(text: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", text, re.ASCII):
        raise ValueError(
            f"the printer name {shown(text)} may hold only ASCII letters, digits, '_', '-' and "
            "'.', and cannot start with the last two; other words belong in its description"
        )
    if len(text) > MAX_NAME_LENGTH:
        raise ValueError(f"the printer name {shown(text)} is longer than {MAX_NAME_LENGTH} bytes")
    return text


def listen_address(text: str, folder: Path) -> str:
    if text.startswith("unix:"):
        path = text.removeprefix("unix:").removeprefix("//")
        return f"unix:{absolute_path(path, folder)}"
    match = _HOST_AND_PORT.fullmatch(f"127.0.0.1:{text}" if text.isdigit() else text)
    if not match or not match[2] or not _is_host(match[1]):
        raise ValueError(
            f"expected HOST:PORT, [IPV6]:PORT, PORT or unix:PATH, not {shown(text)}; "
            "0.0.0.0:631 listens on every IPv4 address"
        )
    return match[1].lower() + _port(match[2])


def _public_url(text: str) -> str:
    scheme, separator, rest = text.lower().partition("://")
    if not separator or scheme not in ("ipp", "ipps", "http", "https"):
        raise ValueError(f"{shown(text)} must start with ipp://, ipps://, http:// or https://")
    if re.search("[/?#@]", rest := rest.removesuffix("/")):
        raise ValueError(f"{shown(text)} takes a host and a port, but no path, query or user")
    match = _HOST_AND_PORT.fullmatch(rest)
    if not match or not _is_host(match[1]):
        raise ValueError(f"expected {scheme}://HOST or {scheme}://HOST:PORT, with a valid host")
    return f"{scheme}://{match[1]}{_port(match[2]) if match[2] else ''}"


def _web_origin(text: str) -> str:
    """Return the origin as browsers send it: in lower case, and without its scheme's own port."""
    scheme, _, rest = text.lower().removesuffix("/").partition("://")
    match = _HOST_AND_PORT.fullmatch(rest)
    if not (re.fullmatch(r"[a-z][a-z0-9+.-]*", scheme) and match and _is_host(match[1])):
        raise ValueError(
            'expected an origin such as "https://shop.example" or "http://till:8080", in ASCII '
            f"and without path or wildcard, not {shown(text)}"
        )
    host = f"[{IPv6Address(match[1][1:-1])}]" if match[1].startswith("[") else match[1]
    port = _port(match[2]) if match[2] else ""
    return f"{scheme}://{host}{'' if scheme + port in ('http:80', 'https:443') else port}"


def _host_name(text: str) -> str:
    if not _is_host(text):
        raise ValueError(
            'expected a host name such as "print.example.com", in ASCII and without scheme, port '
            f"or wildcard, not {shown(text)}"
        )
    return text.lower().removesuffix(".")


def _port(digits: str) -> str:
    if not 0 < int(digits) < 65536:
        raise ValueError(f"the port must be from 1 to 65535, not {digits}")
    return f":{int(digits)}"


def _is_host(text: str) -> bool:
    try:
        IPv6Address(text[1:-1]) if text.startswith("[") else IPv4Address(text)
    except ValueError:
        return _is_host_name(text)
    return True


def _is_host_name(text: str) -> bool:
    labels = text.lower().removesuffix(".").split(".")
    # A name that ends in a number is a mistyped address.
    return len(text) < 255 and all(map(_LABEL.fullmatch, labels)) and not labels[-1].isdigit()


def _network(text: str, wanted: str = "an address or a network") -> str:
    try:
        network = ip_network(text, strict=False)
    except ValueError:
        raise ValueError(f"expected {wanted} such as 192.168.1.0/24, not {shown(text)}") from None
    address = ip_network(text.partition("/")[0]).network_address
    if address != network.network_address:
        raise ValueError(f"{shown(text)} has host bits set; write {network} or {address}")
    return str(network if "/" in text else address)


def _host_or_network(text: str) -> str:
    if _is_host_name(text):
        return text.lower().removesuffix(".")
    return _network(text, "a host name (without wildcard or port), an address or a network")


def _media(text: str) -> str:
    if name := media_name(text):
        return name
    raise ValueError(
        f'expected a paper size such as "a4", "letter", "62x100mm" or a PWG name, not '
        f"{shown(text)}{suggestion(text, SHORT_NAMES)}"
    )


def _tray(text: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9._-]{0,254}", text.lower()):
        raise ValueError(f'expected an IPP keyword such as "tray-1" or "manual", not {shown(text)}')
    return text.lower()


def _charset(text: str) -> str:
    if not is_charset(text):
        raise ValueError(f"{shown(text)} is not a character set such as cp437 or utf-8")
    return text


def _header(text: str) -> str:
    # nginx and gunicorn both drop a header whose name holds an underscore.
    if not re.fullmatch(r"[A-Za-z0-9-]+", text):
        raise ValueError(f"a header's name has only letters, digits and '-', unlike {shown(text)}")
    return text


def _account(text: str) -> str:
    if not text:
        raise ValueError("a name cannot be empty")
    return text


FORMS: dict[str, Callable[[str], str]] = {
    "database": database_url,
    "public_url": _public_url,
    "allow_networks": _network,
    "trusted_proxies": _network,
    "print_uri_hosts": _host_or_network,
    "cors_origins": _web_origin,
    "allowed_hosts": _host_name,
    "language": str.lower,
    "members": printer_name,
    "media": _media,
    "trays": _tray,
    "encoding": _charset,
    "text_charset": _charset,
    "proxy_user_header": _header,
    "proxy_groups_header": _header,
    "operator_group": _account,
    "allow_users": _account,
    "allow_groups": _account,
}
WITHOUT_SPACES = frozenset(
    {"allow_networks", "trusted_proxies", "print_uri_hosts", "cors_origins", "allowed_hosts"}
)
"""The list settings whose items cannot hold a space, so that spaces separate items as commas do."""
