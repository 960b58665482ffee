"""The parts of a printer's URI that need care: its secrets, and the files that it names."""

import re

HIDDEN = "***"
_PASSWORD = re.compile(r"^([^:/]*://[^:/@]*:).*@")
_COMMUNITY = re.compile(r"(snmp_community=)[^&]*", re.IGNORECASE)


def without_secrets(uri: str) -> str:
    """The URI with HIDDEN for its password and its SNMP community. It need not be valid."""
    return _PASSWORD.sub(rf"\1{HIDDEN}@", _COMMUNITY.sub(rf"\1{HIDDEN}", _as_parsed(uri)))


def has_hidden_secret(uri: str) -> bool:
    """Whether HIDDEN stands for the password or the community, as in a URI copied from a list."""
    return bool(re.search(r":\*\*\*@|snmp_community=\*\*\*(&|$)", _as_parsed(uri), re.IGNORECASE))


def file_option(uri: str) -> str:
    """The name of an option that makes the gateway read a file, or "". No file is opened."""
    found = re.search(r"[?&+](\w+_file)\b", _as_parsed(uri).lower())
    return found[1] if found else ""


def _as_parsed(uri: str) -> str:
    # urlsplit drops these characters wherever they stand.
    return re.sub(r"[\t\r\n]", "", uri).strip()
