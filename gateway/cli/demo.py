"""`demo`: a gateway and a printer, with nothing to set up."""

import os
import secrets
import shutil
import tempfile
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import click
from msgspec.structs import replace

from gateway.cli.common_options import given, plain_errors
from gateway.cli.serve import run
from gateway.demo.first_page import print_first_page
from gateway.demo.printer import DemoPrinter
from gateway.identity.address import default_origin
from gateway.printers import load_settings
from gateway.settings import Settings

_NAME = "demo"
_BY_LPD = "lpd"
"""A second way to the same printer, without its status channel."""


@click.command()
@click.option(
    "--listen", metavar="HOST:PORT", envvar="IPP_GATEWAY_LISTEN", help="[default: 127.0.0.1:8631]"
)
def demo(listen: str | None) -> None:
    """Run a gateway and a built-in printer on loopback, and print a first page."""
    from gateway.web import create_app
    from gateway.web.console import Demo

    folder, master = Path(tempfile.mkdtemp(prefix="ipp-gateway-demo-")), os.getpid()
    cleanup = ExitStack()
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    try:
        printer = cleanup.enter_context(DemoPrinter(folder / "printed"))
        overrides = given(listen=listen, state_dir=str(folder / "state"), log_level="warning")
        with plain_errors():
            settings = _settings(printer, overrides)
            token = secrets.token_urlsafe(16)
            shown = Demo(token, printer.directory, printer.output.empty_tray, (_NAME, _BY_LPD))
            app = create_app(settings, deliver=False, demo=shown)
            welcome = threading.Thread(
                target=_welcome, args=[settings, printer, token], daemon=True
            )
            run(app, settings, welcome.start)
    finally:
        # gunicorn's forked workers also run this block as they exit. Only the master cleans up.
        if os.getpid() == master:
            cleanup.close()


def _settings(printer: DemoPrinter, overrides: Mapping[str, str]) -> Settings:
    uris = [f"{_NAME}={printer.raw_uri}", f"{_BY_LPD}={printer.uri}"]
    settings = load_settings(None, uris, overrides, environ={})
    raw, lpd = settings.printers[_NAME], settings.printers[_BY_LPD]
    printers = {
        _NAME: replace(raw, confirm="pjl", description="Built in, with proof of printing"),
        _BY_LPD: replace(lpd, description="The same printer by LPD, without proof"),
    }
    return replace(settings, printers=printers)


def _welcome(settings: Settings, printer: DemoPrinter, token: str) -> None:
    endpoint, path = default_origin(settings).endpoints[0], f"/ipp/print/{_NAME}"
    try:
        page = print_first_page(endpoint, f"/ipp/print/{_BY_LPD}", printer)
    except OSError as error:
        click.echo(f"Error: the first page was not printed: {error}", err=True)
        return
    click.echo(
        f"\nThe first page went in by IPP and out by LPD. It landed in\n  {page.path}\n\n"
        f"Print to\n  {endpoint.ipp(path)}\n\n"
        "Open the console as an operator (the link works once)\n"
        f"  {endpoint.http(f'/demo/login/{token}')}\n\n"
        f"There, empty the tray of {_NAME} and print: the job waits until you fill it.\n"
        "Ctrl-C ends the demo and deletes its files."
    )
