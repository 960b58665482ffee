"""The web console: HTML pages to watch and manage printers and jobs. See docs/console.md.

`add_console` adds it to the Flask app. Each request gets a `Visitor`, which knows who is asking and
what they may see, from the `session` cookie or the request's credentials. `pages` renders what
`view_models` and `labels` prepare. `actions` takes the posted forms and calls `gateway.service`, so
the rules are the same as for IPP. `printer_setup` has the pages that add, change and remove
printers. `error_pages` turns failures into pages.
"""

from flask import Flask, Response, g, request

from gateway.service import display
from gateway.service.context import Gateway
from gateway.web.auth import Authenticator, upgrade_required
from gateway.web.console import actions, labels, login, pages, printer_setup, urls
from gateway.web.console.demo import demo_routes
from gateway.web.console.error_pages import handle_failures
from gateway.web.console.form_parsing import Bodies
from gateway.web.console.session import Sessions
from gateway.web.console.visitor import Demo, Site, site, visitor
from gateway.web.origin import Origins

__all__ = ["Demo", "add_console"]

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def add_console(
    app: Flask, gateway: Gateway, origins: Origins, authenticator: Authenticator, demo: Demo | None
) -> None:
    app.extensions["console"] = Site(gateway, origins, authenticator, Sessions(gateway), demo)
    app.wsgi_app = Bodies(app.wsgi_app, gateway.settings.upload_idle_timeout)  # type: ignore[method-assign]
    # Werkzeug's redirect would be built from a Host header that nobody has checked.
    app.url_map.merge_slashes = False
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.globals.update(visitor=visitor, urls=urls, labels=labels, display=display)
    for module in (pages, actions, printer_setup, login):
        app.register_blueprint(module.routes)
    if demo:
        app.register_blueprint(demo_routes(demo))
    handle_failures(app)
    app.before_request(_start_visit)
    app.after_request(_finish_response)


def _start_visit() -> None:
    """Require TLS if the settings do, and create the request's `Visitor`. /healthz is exempt."""
    if request.endpoint == "monitoring.healthz":
        return
    if site().gateway.settings.tls == "required" and not site().origins.of(request.environ).secure:
        raise upgrade_required()
    if request.endpoint != "static":
        visitor()


def _finish_response(response: Response) -> Response:
    """Add the security and cache headers, and the session cookie if it has changed."""
    response.headers.update(_HEADERS)
    if request.endpoint != "static":
        response.headers["Cache-Control"] = "no-store"
    if "visitor" in g and request.blueprint != "monitoring":
        visitor().remember(response)
    return response
