"""Addresses that mean a different device on each machine."""

from ipaddress import ip_address
from urllib.parse import urlsplit


def is_local(address: str) -> bool:
    """Whether a `Backend.address` leads to the machine that uses it, as cups:///queue does."""
    host = (urlsplit(address).hostname or "localhost").rstrip(".")
    try:
        number = ip_address(host)
    except ValueError:
        return "localhost" in (host.partition(".")[0], host.rpartition(".")[2])
    return number.is_loopback or number.is_unspecified
