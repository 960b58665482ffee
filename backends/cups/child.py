"""The only process that loads pycups. It runs as a script, and imports nothing of the gateway.

Each line on standard input is a JSON request, [name, arguments]. Each line on standard output is
["sent", bytes so far], ["result", value] or ["error", IPP status or 0, message].
Only "disconnect" gets no answer.
"""

import binascii
import fcntl
import io
import json
import os
import signal
import socket
import sys
from collections.abc import Callable
from importlib.util import module_from_spec, spec_from_file_location
from typing import Any

# pycups copies each block, so this bounds the memory that a document takes.
_BLOCK = 256 * 1024


def reply(*message: object) -> None:
    print(json.dumps(message), flush=True)


def die_with_parent(lifeline: int) -> None:
    """Have the kernel end this process when the parent's end of the pipe closes.

    That needs no help from an interpreter stuck in libcups. PR_SET_PDEATHSIG would not do:
    it fires when the *thread* that started the child ends.
    """
    signal.signal(signal.SIGIO, lambda *_: os._exit(1))
    if hasattr(fcntl, "F_SETSIG"):
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    if os.getppid() != int(sys.argv[3]):
        sys.exit()


def why_unreachable(host: str, port: int) -> str:
    """Return why a server cannot be reached, found by connecting with a plain socket.

    pycups itself says only "failed to connect".
    """
    try:
        if host.startswith("/"):
            with socket.socket(socket.AF_UNIX) as probe:
                probe.connect(host)
        else:
            name: Any = host.strip("[]").encode()
            socket.create_connection((name, port)).close()
    except socket.gaierror as error:
        return f"unknown host ({error.strerror})"
    except OSError as error:
        return f"{error.strerror or error}".lower() + (f" ({host})" if host[0] == "/" else "")
    return "the connection or its TLS handshake failed"


def _load(name: str, path: str) -> Any:
    spec = spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Client:
    """The requests that the parent can make, one method for each, to one server at a time."""

    def __init__(self, cups: Any) -> None:
        self.cups = cups
        self.local = cups.getServer(), cups.getPort(), cups.getEncryption()
        self.connection: Any = None
        self.library = _load("libcups", __file__.removesuffix("child.py") + "libcups.py").Library(
            cups
        )
        self.authenticate: Callable[[str], str] = lambda _: ""

    def connect(self, host: str, port: int, encryption: str, account: str, password: str) -> None:
        cups = self.cups
        default = cups.HTTP_ENCRYPT_IF_REQUESTED
        if not host:
            host, port, default = self.local
        modes = {
            "ifrequested": cups.HTTP_ENCRYPT_IF_REQUESTED,
            "required": cups.HTTP_ENCRYPT_REQUIRED,
            "always": cups.HTTP_ENCRYPT_ALWAYS,
        }
        # Set libcups's defaults: Connection ignores its own encryption argument, and createJob
        # reads the default server and port.
        cups.setEncryption(modes.get(encryption, default))
        cups.setServer(host)
        cups.setPort(port)
        self.authenticate = self._once(account, password)
        self.library.use(host, port, self._once(account, password))
        cups.setPasswordCB(self.authenticate)
        try:
            self.connection = cups.Connection(host, port)
        except RuntimeError:
            raise ConnectionError(why_unreachable(host, port)) from None

    def _once(self, account: str, password: str) -> Callable[[str], str]:
        """Make the password callback for one connection."""
        answers = [password]

        def authenticate(_prompt: str) -> str:
            # libcups keeps asking until it gets an empty answer, so give the password only once. It
            # sends the password with its current user, so set that to the account.
            if account:
                self.cups.setUser(account)
            return answers.pop() if answers else ""

        return authenticate

    def disconnect(self) -> None:
        self.connection = None
        self.library.close()

    def request(self, user: str, *request: Any) -> Any:
        self.cups.setUser(user)
        try:
            return self.library.request(*request)
        finally:
            # libcups has one callback, and that of pycups serves only its own connections.
            self.cups.setPasswordCB(self.authenticate)

    def refuses_size(self, size: int) -> Any:
        return self.library.refuses_size(size)

    def call(self, user: str, method: str, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        self.cups.setUser(user)
        return getattr(self.connection, method)(*arguments, **keywords)

    def document(self, user: str, header: list[Any], path: str, data: str, size: int) -> None:
        """Send one document, from a file or else from Base64. `header` is for startDocument."""
        self.cups.setUser(user)
        with io.FileIO(path) if path else io.BytesIO(binascii.a2b_base64(data)) as source:
            self.connection.startDocument(*header)
            sent = 0
            while block := source.read(_BLOCK):
                self.connection.writeRequestData(block, len(block))
                sent += len(block)
                reply("sent", sent)
        if sent != size:
            raise OSError(f"the stored document has {sent} bytes instead of {size}")
        self.connection.finishDocument(header[0])


def main() -> None:
    die_with_parent(int(sys.argv[2]))
    # A service manager signals the whole group; the parent decides how a transfer ends.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    try:
        cups = _load("cups", sys.argv[1])
    except ImportError as error:
        reply("error", 0, f"pycups cannot be loaded: {error}")
        return
    client = Client(cups)
    reply("result", None)
    for line in sys.stdin.buffer:
        name, arguments = json.loads(line)
        if name == "disconnect":
            client.disconnect()
            continue
        try:
            reply("result", getattr(client, name)(*arguments))
        except cups.IPPError as error:
            status, message = error.args
            # After a failed write, libcups reports the previous request's successful status, or the
            # text of errno 0.
            if status < 0x100 or message == os.strerror(0):
                status, message = 0, "the connection broke"
            reply("error", status, message)
        except (cups.HTTPError, OSError, RuntimeError, ValueError) as error:
            reply("error", 0, str(error))


if __name__ == "__main__":
    try:
        main()
    except ConnectionError:
        # The parent has died. An ordinary exit would flush standard output, and fail again.
        os._exit(1)
