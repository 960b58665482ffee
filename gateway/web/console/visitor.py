"""Who is behind a request for a page, and which printers and jobs they may see."""

import hmac
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from flask import Response, current_app, g, request
from werkzeug.exceptions import Forbidden, HTTPException, NotFound

from gateway.identity.caller import Caller, Identity
from gateway.jobs.model import Job
from gateway.printers import Printer
from gateway.service import listing
from gateway.service.access import Actor
from gateway.service.context import Gateway
from gateway.service.errors import IppError, LoginRequiredError
from gateway.settings.model import Auth
from gateway.web.auth import Authenticator, is_private
from gateway.web.browsers import is_cross_site
from gateway.web.console.session import Login, Session, Sessions
from gateway.web.origin import Origins


class Demo(NamedTuple):
    """What the console needs to know when it runs in `ipp-gateway demo`."""

    token: str
    """Signs one browser in as an operator, once."""
    printed: Path
    """Where the built-in printer puts what it receives."""
    empty_tray: Path | None = None
    """The built-in printer is out of paper while this file exists."""
    printers: tuple[str, ...] = ()
    """The gateway's printers that lead to it."""


class Site(NamedTuple):
    """The objects that all console requests of one application share."""

    gateway: Gateway
    origins: Origins
    authenticator: Authenticator
    sessions: Sessions
    demo: Demo | None


def site() -> Site:
    found: Site = current_app.extensions["console"]
    return found


def visitor() -> "Visitor":
    """Return the current request's `Visitor`, creating it on first use."""
    if "visitor" not in g:
        g.visitor = Visitor(site())
    found: Visitor = g.visitor
    return found


class Visitor:
    """The person behind one console request: their session, identity and access to printers."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.gateway = site.gateway
        self.origin = site.origins.of(request.environ)
        self._sent = site.sessions.read(request, self.origin.secure)
        self.session = self._sent or Session()
        self._guest = site.sessions.guest_name(self.session)
        self._actors: dict[Auth, Actor] = {}
        self._refusals: dict[Auth, HTTPException] = {}

    @cached_property
    def private(self) -> bool:
        """Whether a password, or a cookie that stands for one, is safe on this connection."""
        return is_private(request.environ, self.origin)

    @cached_property
    def signed_in(self) -> Identity | None:
        login = self.session.login
        # The demo's login is valid on any connection. It has no password behind it, and a demo in a
        # container never sees a loopback client.
        if login and (self.private or not login.account):
            return self.site.sessions.identity(login)
        return None

    @property
    def identity(self) -> Identity | None:
        """The user to show in the page's header, by whichever method they were identified."""
        self.actor(None)
        known = (actor.identity for actor in self._actors.values())
        return next(filter(None, known), self.signed_in)

    @property
    def can_sign_in(self) -> bool:
        printers = self.gateway.printers
        by_password = self.method(None) != "proxy" or any(p.auth != "proxy" for p in printers)
        return by_password and bool(self.site.demo or self.gateway.spool.accounts.exist())

    def method(self, printer: Printer | None) -> Auth:
        return printer.auth if printer else self.gateway.settings.auth

    def actor(self, printer: Printer | None) -> Actor:
        """Return the visitor as identified by this printer's `auth` (the gateway's, for None).

        Bad credentials count as none here. `admit` raises their refusal.
        """
        method = self.method(printer)
        if method not in self._actors:
            identity = None
            try:
                identity = self._identify(method)
            except HTTPException as refusal:
                self._refusals[method] = refusal
            caller = Caller(self.origin, identity)
            self._actors[method] = Actor(self.gateway.settings, caller, self._guest)
        return self._actors[method]

    def admit(self, printer: Printer | None, missing: str = "") -> Actor:
        """Return the actor if the visitor may use this printer, or the gateway for None.

        A missing or bad login raises the error that asks for one. Any other refusal raises NotFound
        with the text `missing`, so that what is forbidden looks the same as what does not exist.
        """
        actor = self.actor(printer)
        try:
            actor.check_reach(printer)
            if refusal := self._refusals.get(self.method(printer)):
                raise refusal
            actor.check_use(printer)
        except LoginRequiredError:
            raise
        except IppError:
            raise NotFound(missing) from None
        return actor

    def printers(self) -> list[Printer]:
        reached = listing.printers(self.gateway, self.admit(None))
        return [printer for printer in reached if self.actor(printer).may_use(printer)]

    def printer(self, name: str) -> Printer:
        """Return the named printer (the default one for ""), if the visitor may use it."""
        missing = "There is no such printer, or it is closed to you."
        printers = self.gateway.printers
        printer = printers.get(name) if name else printers.default
        self.admit(printer, missing)
        if printer is None:
            raise NotFound(missing)
        return printer

    def job(self, job_id: int, printer_name: str | None = None) -> Job:
        missing = "There is no such job. It may have been forgotten, or be closed to you."
        job = self.gateway.spool.find.job(job_id)
        if job and printer_name is not None and not job.is_found_under(printer_name):
            job = None
        self.admit(self.gateway.printers.get(job.printer) if job else None, missing)
        if job is None:
            raise NotFound(missing)
        return job

    def challenge(self, method: Auth) -> HTTPException:
        return self.site.authenticator.challenge(request.environ, self.origin, self._widen(method))

    @property
    def form_token(self) -> str:
        return self.site.sessions.form_token(self.session)

    def check_form(self, token: str) -> None:
        """Raise Forbidden unless the form came from our own page and has the right CSRF token."""
        # The token alone is not enough: another service on the same host can plant a cookie.
        if is_cross_site(request.environ, self.origin):
            raise Forbidden("This form was sent from another site, so nothing was done.")
        if not hmac.compare_digest(token.encode(), self.form_token.encode()):
            raise Forbidden(
                "This form is out of date, or your browser keeps no cookies. "
                "Nothing was done: load the page again, and repeat it."
            )

    def change_login(self, login: Login | None) -> None:
        if self.session.login:
            self.site.sessions.end(self.session.login)
        self.session = Session(self.session.browser, login)

    def remember(self, response: Response) -> None:
        """Set the session cookie on the response, if the session is new or has changed."""
        # Another site's POST comes without the cookie, and must not be able to replace it.
        if self.session != self._sent and (self._sent or request.method == "GET"):
            self.site.sessions.write(response, self.session, self.origin.secure)

    def _identify(self, method: Auth) -> Identity | None:
        if method != "proxy" and self.signed_in:
            return self.signed_in
        return self.site.authenticator.identify(request.environ, self.origin, self._widen(method))

    def _widen(self, method: Auth) -> Auth:
        """Return the method to authenticate by. Under TLS, "digest" also accepts Basic.

        The login form already takes the password itself there, and Prometheus cannot do Digest.
        """
        return "password" if method == "digest" and self.origin.secure else method
