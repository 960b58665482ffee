"""The stand-alone server: gunicorn, with a worker that suits IPP's clients.

`serve` opens the listening socket (`listener`), loads or makes the certificate (`tls`), and runs
gunicorn's master, which forks the worker processes. A worker (`worker`) gives each connection a
thread, and speaks plain HTTP and TLS on the same port. `connections` keeps stalled clients from
blocking others, `messages` and `body` read requests and write replies, and `load_balancing` spreads
connections over the workers. A reload replaces no worker: the master stores the printers, which the
workers follow, and tells them when there is a new certificate. While a start waits for its
database, `stand_in` answers 503.
"""

import logging
import os
import resource
import signal
from collections.abc import Callable
from typing import Any
from wsgiref.types import WSGIApplication

from gunicorn.app.base import BaseApplication
from gunicorn.arbiter import Arbiter
from gunicorn.glogging import Logger

from gateway.logs import formatter
from gateway.server.connections import DRAIN_TIME, MAX_CONNECTIONS
from gateway.server.errors import ServerError
from gateway.server.listener import listen
from gateway.server.load_balancing import Balance
from gateway.server.tls import doubts, fingerprint, tls_context
from gateway.server.worker import Worker, check_gunicorn
from gateway.service.reloading import POLL_SECONDS, Reloader, Report
from gateway.settings.model import Settings

__all__ = ["ServerError", "serve"]

log = logging.getLogger(__name__)

_EXIT_HOOK_TIME = 20


def serve(
    app: WSGIApplication,
    settings: Settings,
    *,
    on_worker_start: Callable[[], None],
    on_ready: Callable[[], None] | None = None,
    reloader: Reloader | None = None,
) -> None:
    """Serve until SIGTERM or SIGINT. Only the master returns: workers raise SystemExit.

    Without a `reloader`, SIGHUP reloads only the certificate.
    """
    check_gunicorn()
    master = os.getpid()
    _allow_descriptors(8 * MAX_CONNECTIONS)
    try:
        _Master(_Server(app, settings, on_worker_start, on_ready), reloader).run()
    except SystemExit as stop:
        if os.getpid() != master:
            raise
        if stop.code:
            raise ServerError("the server stopped on an error; the log above says which") from None


def _allow_descriptors(wanted: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard if 0 <= hard < wanted else wanted, hard))


class _Server(BaseApplication):  # type: ignore[misc]
    """gunicorn's configuration, and what the workers inherit from the master as `self.app`."""

    def __init__(
        self,
        app: WSGIApplication,
        settings: Settings,
        on_worker_start: Callable[[], None],
        on_ready: Callable[[], None] | None,
    ) -> None:
        settings.state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.settings = settings
        self.tls = tls_context(settings)
        self.fingerprint = fingerprint(settings)
        for sentence in doubts(settings):
            log.warning("%s %s", *sentence)
        self.balance = Balance(settings.workers)
        self._app = app

        class OurLogger(Logger):  # type: ignore[misc]
            """Gives gunicorn's own lines the format of our log."""

            def setup(self, cfg: Any) -> None:
                super().setup(cfg)
                for handler in self.error_log.handlers:
                    handler.setFormatter(formatter(settings))

        self._options = {
            # Bind it ourselves: gunicorn would retry for five seconds, and then fail without saying
            # what to do.
            "bind": f"fd://{listen(settings.listen).detach()}",
            "workers": settings.workers,
            "worker_class": Worker,
            "preload_app": True,
            "http_parser": "python",
            "worker_tmp_dir": str(settings.state_dir),
            "control_socket_disable": True,
            "graceful_timeout": DRAIN_TIME + _EXIT_HOOK_TIME,
            "logger_class": OurLogger,
            "loglevel": "error" if settings.log_level == "error" else "warning",
            "when_ready": lambda arbiter: on_ready and on_ready(),
            "pre_fork": lambda arbiter, worker: worker.before_fork(arbiter),
            "post_worker_init": lambda worker: on_worker_start(),
        }
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> WSGIApplication:
        return self._app


class _Master(Arbiter):  # type: ignore[misc]
    """gunicorn's master, with a reload that leaves the workers and their connections alone."""

    def __init__(self, server: _Server, reloader: Reloader | None) -> None:
        super().__init__(server)
        self._server = server
        self._reloader = reloader

    def handle_hup(self) -> None:
        if self._reloader:
            self._reloader.attend(unasked=True, also=self._reload_certificate)
        else:
            self._reload_certificate(report := Report())
            report.log()

    def wait_for_signals(self, timeout: float = 1.0) -> Any:
        """Answer `ipp-gateway reload`. gunicorn calls this in each round of its main loop.

        A thread of our own would not be safe here, because the master forks.
        """
        if self._reloader:
            self._reloader.attend(also=self._reload_certificate)
        return super().wait_for_signals(min(timeout, POLL_SECONDS))

    def _reload_certificate(self, report: Report) -> None:
        """Load the certificate again, and send the workers SIGHUP so that they do too."""
        server = self._server
        if server.tls is None:
            return
        try:
            server.tls, new = tls_context(server.settings), fingerprint(server.settings)
        except ServerError as error:
            report.errors.append(f"{error}; the old certificate stays in use.")
            return
        # Do so even if the certificate is the same, since its chain may be new.
        self.kill_workers(signal.SIGHUP)
        if new != server.fingerprint:
            server.fingerprint = new
            report.changes.append("A new certificate is in use.")
        report.warnings += map(" ".join, doubts(server.settings))
