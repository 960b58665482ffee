"""The image's health check: asks for /healthz wherever this container's gateway listens."""

import http.client
import socket
import ssl
import sys
from contextlib import closing
from pathlib import Path

from gateway.cli.common_options import given
from gateway.cli.serve import serve
from gateway.identity.address import split_host
from gateway.settings import Settings, SettingsError, read_settings

_TIMEOUT = 5
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "[::]": "127.0.0.1"}


def settings_of(command: list[str]) -> Settings:
    """Return the settings of the gateway that was started with this command line.

    A health check inherits the container's environment but not its command's flags, so --config and
    --listen are parsed here again.
    """
    arguments = command[command.index("serve") + 1 :] if "serve" in command else []
    flags = serve.make_context("serve", arguments, resilient_parsing=True).params
    overrides = given(listen=flags["listen"])
    return read_settings(flags["config"], overrides=overrides, need_printers=False)


def connect(listen: str) -> socket.socket:
    if not listen.startswith("unix:"):
        host, port = split_host(listen)
        return socket.create_connection((_LOOPBACK.get(host, host).strip("[]"), port), _TIMEOUT)
    sock = socket.socket(socket.AF_UNIX)
    sock.settimeout(_TIMEOUT)
    sock.connect(listen.removeprefix("unix:"))
    return sock


def ask(settings: Settings) -> tuple[int, str]:
    with closing(http.client.HTTPConnection("localhost")) as connection:
        connection.sock = connect(settings.listen)
        if settings.tls != "off":
            # Do not verify the certificate: it names the public host, and we send no secret.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            connection.sock = context.wrap_socket(connection.sock)
        connection.request("GET", "/healthz")
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace").strip()


def main() -> int:
    """Return 0 if the gateway is healthy, else 1.

    The gateway's command line is taken from our arguments or, without any, from process 1.
    """
    command = sys.argv[1:] or Path("/proc/1/cmdline").read_text().split("\0")[:-1]
    try:
        status, text = ask(settings_of(command))
    except (OSError, http.client.HTTPException, SettingsError) as error:
        print(f"The gateway cannot be asked: {error}")
        return 1
    print(status, text)
    return 0 if status == 200 else 1


if __name__ == "__main__":
    sys.exit(main())
