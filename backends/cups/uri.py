"""cups://[user[:password]@][host[:port]]/queue[?option=value&...]"""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import SplitResult, quote, unquote, urlsplit

from backends.cups import trust
from backends.cups.trust import Trust
from backends.protocol import UriError
from backends.uri_options import UriOptions

_OPTIONS = (
    "ca_file",
    "contimeout",
    "encryption",
    "fingerprint",
    "max_jobs",
    "password_file",
    "timeout",
    "verify",
)
_MAX_JOBS = 4
_ENCRYPTIONS = ("ifrequested", "required", "always")
# libcups encodes "user:password" into 256 bytes of Base64, and silently cuts the rest.
_MAX_CREDENTIALS = 189
_MAX_PASSWORD_FILE = 4096
_ESCAPE = "in a password, write / ? # [ ] as %2F %3F %23 %5B %5D"


@dataclass(frozen=True, slots=True)
class Target:
    """A parsed cups:// URI: the server, the queue, the account and the time-outs."""

    host: str
    """Empty for the local server. An IPv6 address has its brackets, as libcups wants."""
    port: int
    queue: str
    account: str
    password: str = field(repr=False)
    encryption: str
    timeout: float
    contimeout: float
    max_jobs: int = _MAX_JOBS
    trust: Trust | None = None
    """None if the server's certificate is not verified."""

    @property
    def server(self) -> str:
        return f"{self.host}:{self.port}" if self.host else ""

    @property
    def address(self) -> str:
        return f"cups://{self.server}/{quote(self.queue)}"

    @property
    def name(self) -> str:
        """The server, as messages call it."""
        return f"CUPS at {self.server}" if self.host else "The local CUPS server"


def parse(uri: str) -> Target:
    # No message quotes the URI: a stray delimiter can put a password in any part of it.
    try:
        parts = urlsplit(uri.strip())
        port = parts.port
    except ValueError:
        raise UriError(f"the host or port of the cups:// URI is not valid; {_ESCAPE}") from None
    if "#" in uri or ("@" in parts.path + parts.query and parts.netloc.endswith(":")):
        raise UriError(f"a cups:// URI has a delimiter out of place; {_ESCAPE}")
    if port == 0 or (port and not parts.hostname):
        raise UriError("the port of a cups:// URI is from 1 to 65535, and follows a host")
    options = UriOptions(parts.query, _OPTIONS)
    # Without the option, libcups chooses.
    encryption = options.choice("encryption", *_ENCRYPTIONS) if "encryption" in options else ""
    account, password = _credentials(parts, options.get("password_file"))
    if (trusted := trust.from_options(options)) and not parts.hostname:
        raise UriError("a certificate can be verified only if the cups:// URI names a host")
    if trusted and encryption not in ("", "always"):
        raise UriError("a certificate is verified only with encryption=always, which is implied")
    return Target(
        host=_host(parts.hostname or ""),
        port=port or 631,
        queue=_queue(parts.path),
        account=account,
        password=password,
        encryption=encryption,
        timeout=options.seconds("timeout", 30),
        contimeout=options.seconds("contimeout", 10),
        max_jobs=options.number("max_jobs", _MAX_JOBS, 999),
        trust=trusted,
    )


def _host(name: str) -> str:
    if ":" in name:
        return f"[{name}]"
    if not re.fullmatch(r"[A-Za-z0-9._-]{0,253}", name):
        raise UriError("the host of a cups:// URI is an address, or a name in ASCII")
    return name


def _queue(path: str) -> str:
    queue = unquote(re.sub(r"^/((printers|classes)/)?|/$", "", path))
    if not queue:
        raise UriError("a cups:// URI ends with a queue's name, as in cups://host/office")
    if re.search(r"""[\x00-\x20\x7f/\\?'"#]""", queue) or len(queue.encode(errors="replace")) > 127:
        raise UriError(
            "a CUPS queue's name has at most 127 bytes, and no space, quote, / \\ ? or #"
        )
    return queue


def _credentials(parts: SplitResult, password_file: str | None) -> tuple[str, str]:
    account, password = unquote(parts.username or ""), unquote(parts.password or "")
    if password_file is not None:
        if password:
            raise UriError("give a password or password_file, not both")
        password = _read_password(password_file)
    if bool(account) != bool(password):
        raise UriError(
            "a user and a password go together: cups://user:password@host/queue, "
            "or cups://user@host/queue?password_file=PATH"
        )
    both = f"{account}:{password}"
    if "\0" in both or len(both.encode(errors="replace")) > _MAX_CREDENTIALS:
        raise UriError(f"user and password have no NUL, and at most {_MAX_CREDENTIALS} bytes")
    return account, password


def _read_password(path: str) -> str:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MAX_PASSWORD_FILE)
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        password = data.decode("utf-16" if wide else "utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise UriError(f"password_file {path} cannot be read: {error.strerror}") from None
    except ValueError:
        raise UriError(f"password_file {path!r} is not a file of UTF-8 text") from None
    if not password or "\n" in password:
        raise UriError(f"password_file {path} must hold one line, the password")
    return password
