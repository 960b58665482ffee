"""The application factory."""

import logging
import os
from collections.abc import Iterable
from functools import partial
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask

from gateway.delivery import start_delivery
from gateway.logs import configure_logging
from gateway.logs.relay import start_relay
from gateway.printers.catalogue import store_file_printers
from gateway.printers.loading import missing_default
from gateway.service.context import Gateway
from gateway.service.reloading import Reloader, concerns
from gateway.settings import Settings
from gateway.settings.sources import Sources
from gateway.spool import DatabaseAwayError, Spool
from gateway.spool.served import Provenance, remember
from gateway.web.api import Api
from gateway.web.auth import Authenticator
from gateway.web.browsers import Guard
from gateway.web.console import Demo, add_console
from gateway.web.endpoint import IppEndpoint
from gateway.web.host import (
    as_called_by,
    claim_for_host,
    find_host,
    settings_for_host,
    start_reloading,
)
from gateway.web.monitoring import monitoring
from gateway.web.origin import Origins
from gateway.web.patience import Patience
from gateway.web.ppd import ppd_routes
from gateway.web.starting import Deferred, when_reachable

log = logging.getLogger(__name__)


def create_app(
    settings: Settings | None = None, *, deliver: bool = True, demo: Demo | None = None
) -> Flask:
    """Build the gateway's WSGI application and, with `deliver`, start delivering jobs.

    With no settings, they are read from the environment and the file that it names, and again
    at each `ipp-gateway reload`.

    A server that forks after this call first calls `gateway.spool.claim_folder`, and passes
    `deliver=False`. In each worker it calls `gateway.delivery.start_delivery` and
    `gateway.logs.relay.start_relay`.

    Raises StorageError if the state folder is damaged or, with `deliver`, is another gateway's.
    If PostgreSQL is away, the application answers 503 until it is back; without `deliver`, this
    raises DatabaseAwayError.
    """
    sources: Sources | None = None
    provenance: Provenance | None = Provenance()
    if settings is None:
        settings, provenance = settings_for_host(sources := Sources())
    configure_logging(settings)
    if deliver:
        claim_for_host(settings)
    host = find_host()
    build = partial(_build, settings, sources, provenance, deliver, demo)
    try:
        return build()
    except DatabaseAwayError:
        if not deliver:
            raise
    # With --preload this is gunicorn's master, and a thread would not outlive its forks.
    if host.arbiter and host.master in (0, os.getpid()):
        return when_reachable(build)
    app = Flask(__name__)
    app.wsgi_app = Deferred(lambda: as_called_by(host, build))  # type: ignore[method-assign]
    return app


def _build(
    settings: Settings,
    sources: Sources | None,
    provenance: Provenance | None,
    deliver: bool,
    demo: Demo | None,
) -> Flask:
    gateway = Gateway(settings, live=True)
    gateway.spool.prepare_to_serve()
    if provenance:
        store_file_printers(settings, gateway.spool)
        for sentence, names in concerns(gateway.printers).items():
            log.warning("%s", sentence, extra={"fields": {"printer": ",".join(names)}})
        for sentence in missing_default(settings.default_printer, gateway.printers.current()):
            log.warning("%s", sentence)
        if deliver:
            remember(settings, provenance)
    origins = Origins(settings, gateway.printers)
    authenticator = Authenticator(settings, gateway.spool)
    app = Flask(__name__)
    add_console(app, gateway, origins, authenticator, demo)
    app.register_blueprint(monitoring(gateway))
    app.register_blueprint(ppd_routes(gateway))
    ipp = IppEndpoint(app.wsgi_app, gateway, origins, authenticator)
    guarded = Guard(Api(ipp, gateway, origins, authenticator), settings, origins)
    app.wsgi_app = Patience(guarded, find_host().threads or settings.threads)  # type: ignore[method-assign]
    if gateway.spool.shared:
        app.wsgi_app = _caught_up(app.wsgi_app, gateway.spool)  # type: ignore[method-assign,assignment]
    if deliver:
        start_delivery(settings)
        start_relay(settings)
        start_reloading(Reloader(gateway, sources, find_host().master))
    return app


def _caught_up(application: WSGIApplication, spool: Spool) -> WSGIApplication:
    """Let each request see what its client has just done through another gateway."""

    def answer(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        spool.catch_up()
        return application(environ, start_response)

    return answer
