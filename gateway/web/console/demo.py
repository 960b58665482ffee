"""What only the demo has: its one-time login, and the built-in printer's tray and output."""

import hmac
import math
from pathlib import Path

from flask import Blueprint, render_template, send_file
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import Forbidden, NotFound

from gateway.jobs import clock
from gateway.web.console.form_parsing import read_form
from gateway.web.console.urls import see
from gateway.web.console.visitor import Demo, visitor

_SHOWN = 30
_PREVIEW_BYTES = 4096


def demo_routes(demo: Demo) -> Blueprint:
    routes = Blueprint("demo", __name__, url_prefix="/demo")

    def printed() -> list[Path]:
        """List the printed files, newest first. Only an operator may.

        The demo printer runs in another process, so we read its folder.
        """
        visitor().admit(None).check_operator(None)
        return sorted(demo.printed.glob("[0-9]*"), reverse=True)

    @routes.get("/login/<token>")
    def sign_in(token: str) -> ResponseReturnValue:
        guest = visitor()
        if guest.signed_in:
            return see("/")
        right = hmac.compare_digest(token.encode(), demo.token.encode())
        accounts = guest.gateway.spool.accounts
        if not (right and accounts.use_nonce(token, 1, now=clock.now(), expires=math.inf)):
            raise Forbidden("This link is wrong, or was used. Start the demo again for a new one.")
        guest.change_login(guest.site.sessions.start_demo())
        return see("/")

    @routes.get("/received")
    def received() -> str:
        files = [(path.name, path.stat(), _preview(path)) for path in printed()[:_SHOWN]]
        return render_template("received.html", files=files, preview_bytes=_PREVIEW_BYTES)

    @routes.get("/received/<name>")
    def download(name: str) -> ResponseReturnValue:
        for path in printed():
            if path.name == name:
                return send_file(path, "application/octet-stream", as_attachment=True)
        raise NotFound("The printer has received no such file.")

    @routes.post("/tray/<any(empty, fill):action>")
    def change_tray(action: str) -> ResponseReturnValue:
        form = read_form()
        visitor().admit(None).check_operator(None)
        if demo.empty_tray is None:
            raise NotFound("This printer has no tray.")
        if action == "empty":
            demo.empty_tray.touch()
        else:
            demo.empty_tray.unlink(missing_ok=True)
        return see(form.get("next", "/demo/received"))

    return routes


def _preview(path: Path) -> str | None:
    if path.suffix not in (".txt", ".ps"):
        return None
    with path.open("rb") as file:
        return file.read(_PREVIEW_BYTES).decode(errors="replace").replace("\f", "\n").rstrip()
