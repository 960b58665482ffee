"""The URL of a PostgreSQL database, whose password must never be shown."""

import re
from urllib.parse import unquote

from backends.uri_secrets import HIDDEN

_URL = re.compile(
    r"(?P<start>postgres(?:ql)?://)(?:(?P<user>[^@/?:]*)(?::(?P<password>[^@/?]*))?@)?"
    r"(?P<place>[^@?]*)(?:\?(?P<options>[^@]*))?"
)


def database_url(text: str) -> str:
    """Raises ValueError. Its message quotes nothing, since any part may be of the password."""
    if not re.match("postgres(ql)?://", text):
        raise ValueError(
            "expected a URL such as postgresql://USER@HOST/DATABASE; leave it out to use SQLite"
        )
    # libpq would take the rest of such a password for the host, and name it in its errors.
    if not _URL.fullmatch(text):
        raise ValueError("write '@' as %40, and in a password also '/' as %2F and '?' as %3F")
    return text


def shown_url(url: str) -> str:
    """The URL with HIDDEN for its password, and without its options, which may hold secrets too."""
    if not (parts := _URL.fullmatch(url)):
        return HIDDEN
    account = (
        f"{parts['user']}{f':{HIDDEN}' if parts['password'] else ''}@" if parts["user"] else ""
    )
    return f"{parts['start']}{account}{parts['place']}"


def password_of(url: str) -> str:
    if not (parts := _URL.fullmatch(url)):
        return ""
    option = re.search(r"(?:^|&)password=([^&]*)", parts["options"] or "")
    return unquote(option[1] if option else parts["password"] or "")
