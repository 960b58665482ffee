"""`serve`: the gateway on gunicorn, in the foreground."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.common_options import config_option, given, plain_errors, state_dir_option
from gateway.cli.served_settings import remember
from gateway.logs.relay import start_relay
from gateway.printers import load_settings
from gateway.settings import Settings
from gateway.spool import claim_folder

if TYPE_CHECKING:
    from wsgiref.types import WSGIApplication


@click.command()
@click.argument("printers", nargs=-1, metavar="[NAME=URI]...")
@config_option
@click.option("--listen", metavar="HOST:PORT", help="[default: 127.0.0.1:8631]")
@state_dir_option
def serve(
    printers: tuple[str, ...], config: Path | None, listen: str | None, state_dir: str | None
) -> None:
    """Run the gateway in the foreground, until SIGTERM.

    \b
    ipp-gateway serve office=lpd://printer.example/raw
    ipp-gateway serve --config gateway.toml
    """
    from gateway.web import create_app

    with plain_errors():
        settings = load_settings(config, printers, given(listen=listen, state_dir=state_dir))
        # `run` claims it too, but by then the database has been opened.
        claim_folder(settings.state_dir, settings.listen)
        run(create_app(settings, deliver=False), settings)


def run(
    app: "WSGIApplication", settings: Settings, on_ready: Callable[[], None] | None = None
) -> None:
    """Serve the app on gunicorn until it stops, starting delivery and the log relay in workers."""
    from gateway import server
    from gateway.delivery import start_delivery

    with plain_errors():
        claim_folder(settings.state_dir, settings.listen)

    def on_worker_start() -> None:
        start_delivery(settings)
        start_relay(settings)

    def on_listening() -> None:
        # Save the settings only once we have the port, so that a failed start leaves the last ones.
        remember(settings)
        if on_ready:
            on_ready()

    try:
        server.serve(app, settings, on_worker_start=on_worker_start, on_ready=on_listening)
    except server.ServerError as error:
        raise click.ClickException(str(error)) from error
