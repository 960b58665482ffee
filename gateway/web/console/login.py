"""Signing in and out."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import Forbidden

from gateway.settings.model import Auth
from gateway.web.console.form_parsing import read_form
from gateway.web.console.urls import local, see
from gateway.web.console.visitor import visitor

routes = Blueprint("login", __name__)


@routes.get("/login")
def ask() -> ResponseReturnValue:
    guest, onward = visitor(), request.args.get("next", "/")
    if guest.signed_in:
        return see(onward)
    if guest.private or not (guest.can_sign_in and guest.gateway.spool.accounts.exist()):
        return _form(onward)
    # Without TLS a login cookie could be stolen, so use HTTP authentication instead: the browser
    # then answers Digest on every request.
    method: Auth = "basic" if guest.method(None) == "basic" else "digest"
    if guest.site.authenticator.identify(request.environ, guest.origin, method) is None:
        raise guest.challenge(method)
    return see(onward)


@routes.post("/login")
def sign_in() -> ResponseReturnValue:
    guest = visitor()
    if not (guest.private and guest.can_sign_in):
        raise Forbidden("No password is taken here: that needs TLS, and an account.")
    form = read_form()
    name, onward = form.get("user", "").strip(), form.get("next", "/")
    identity = guest.site.authenticator.check_password(name, form.get("password", ""), guest.origin)
    if identity is None:
        return _form(onward, "The user name or the password is wrong."), 403
    guest.change_login(guest.site.sessions.start(identity.name))
    return see(onward)


@routes.post("/logout")
def sign_out() -> ResponseReturnValue:
    read_form()
    visitor().change_login(None)
    return see("/")


def _form(onward: str, problem: str = "") -> str:
    return render_template("login.html", onward=local(onward), problem=problem)
