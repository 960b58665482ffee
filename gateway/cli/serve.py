"""`serve`: the gateway on gunicorn, in the foreground."""

import gc
import logging
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.common_options import (
    HOW_TO_ADD,
    config_option,
    given,
    plain_errors,
    state_dir_option,
)
from gateway.cli.terminal import aligned, say
from gateway.identity.address import default_origin
from gateway.logs.relay import start_relay
from gateway.printers import Directory
from gateway.service import reloading
from gateway.service.context import Gateway
from gateway.settings import Settings
from gateway.settings.sources import Sources
from gateway.setup.changes import RAW_NOTE, is_raw
from gateway.spool import DatabaseAwayError, claim_folder
from gateway.spool.served import Provenance, remember

if TYPE_CHECKING:
    from wsgiref.types import WSGIApplication

log = logging.getLogger(__name__)

_PRINTERS_SHOWN = 20


@click.command()
@click.argument("printers", nargs=-1, metavar="[NAME=URI]...")
@config_option
@click.option("--listen", metavar="HOST:PORT", help="[default: 127.0.0.1:8631]")
@state_dir_option
def serve(
    printers: tuple[str, ...], config: Path | None, listen: str | None, state_dir: str | None
) -> None:
    """Run the gateway in the foreground, until SIGTERM. SIGHUP does what `reload` does.

    \b
    ipp-gateway serve office=lpd://printer.example/raw
    ipp-gateway serve --config gateway.toml
    """
    # Until gunicorn has its own handler, SIGHUP would end the process.
    hung_up: list[int] = []
    signal.signal(signal.SIGHUP, lambda number, _: hung_up.append(number))

    def on_ready() -> None:
        _welcome(gateway.printers)
        if hung_up:
            signal.raise_signal(signal.SIGHUP)

    with plain_errors():
        sources = Sources(config, printers, given(listen=listen, state_dir=state_dir))
        settings, provenance = reloading.read(sources)
        # `run` claims it too, but by then the database has been opened.
        claim_folder(settings.state_dir, settings.listen)
        app, gateway = _open(settings)
        run(
            app,
            settings,
            on_ready,
            reloader=reloading.Reloader(gateway, sources),
            provenance=provenance,
        )


def _open(settings: Settings) -> "tuple[WSGIApplication, Gateway]":
    """If the database is away, answer 503 until it is back."""
    from gateway.server import ServerError
    from gateway.server.stand_in import standing_in
    from gateway.web import create_app, starting

    def build() -> "tuple[WSGIApplication, Gateway]":
        return create_app(settings, deliver=False), Gateway(settings, live=True)

    with suppress(DatabaseAwayError):
        return build()
    # As a container's first process, we would otherwise ignore it.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        with standing_in(settings.listen, starting.WORDS):
            return starting.when_reachable(build)
    except ServerError as error:
        raise click.ClickException(str(error)) from error


def _welcome(printers: Directory) -> None:
    """Say where the gateway, its console and its printers are."""
    settings = printers.settings
    endpoint = default_origin(settings).endpoints[0]
    names = list(settings.printers)
    uris = {name: endpoint.ipp(f"/ipp/print/{name}") for name in names[:_PRINTERS_SHOWN]}
    rows = [["Listening on", settings.listen]]
    # Behind a Unix socket, only public_url tells where the proxy is.
    unknown = settings.listen.startswith("unix:") and not settings.public_url
    if unknown:
        uris = {name: f"/ipp/print/{name} at the proxy" for name in uris}
    rows.append(["Console", "/ at the proxy" if unknown else endpoint.http("/")])
    raw = {p.name for p in printers if p.name in uris and not p.error and is_raw(p.settings)}
    rows += [[f"Printer {name}", uri + " (raw)" * (name in raw)] for name, uri in uris.items()]
    lines = aligned(rows)
    if more := len(names) - len(uris):
        lines.append(f"And {more:,} more, which `ipp-gateway status` lists.")
    if raw:
        lines.append(f"Raw printers: {RAW_NOTE}")
    if not names:
        lines.append(f"There is no printer yet. {HOW_TO_ADD}")
    if _is_local_only(settings):
        lines.append("Only this machine can connect. For others, set listen to 0.0.0.0:PORT.")
    for line in lines:
        if sys.stdout and sys.stdout.isatty():
            say(line)
        else:
            # systemd and Docker put standard output in the log, whose lines must keep their form.
            log.info("%s", " ".join(line.split()))


def _is_local_only(settings: Settings) -> bool:
    """Whether it listens on loopback, with no sign of a proxy in front."""
    behind_proxy = settings.public_url or settings.trusted_proxies
    return not behind_proxy and settings.listen.startswith(("127.", "[::1]:", "localhost:"))


def run(
    app: "WSGIApplication",
    settings: Settings,
    on_ready: Callable[[], None] | None = None,
    *,
    reloader: reloading.Reloader | None = None,
    provenance: Provenance | None = None,
) -> None:
    """Serve the app on gunicorn until it stops, starting delivery and the log relay in workers."""
    from gateway import server
    from gateway.delivery import start_delivery

    with plain_errors():
        claim_folder(settings.state_dir, settings.listen)
        reloader = reloader or reloading.Reloader(Gateway(settings, live=True), None)

    def on_worker_start() -> None:
        start_delivery(settings)
        start_relay(settings)

    def on_listening() -> None:
        # Save the settings only once we have the port, so that a failed start leaves the last ones.
        remember(settings, provenance)
        if on_ready:
            on_ready()

    # Otherwise each worker's garbage collector would touch, and so copy, all that is loaded.
    gc.freeze()
    try:
        server.serve(
            app, settings, on_worker_start=on_worker_start, on_ready=on_listening, reloader=reloader
        )
    except server.ServerError as error:
        raise click.ClickException(str(error)) from error
