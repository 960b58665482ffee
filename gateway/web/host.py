"""Running in a server other than `serve`'s own, such as plain gunicorn."""

import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from gateway.logs import configure_logging
from gateway.service import reloading
from gateway.service.reloading import Reloader, Report
from gateway.settings import Settings, SettingsError
from gateway.settings.sources import Sources
from gateway.spool import claim_folder
from gateway.spool.ownership import program_name
from gateway.spool.served import Provenance, provenance_of, recall

T = TypeVar("T")


class Host(NamedTuple):
    """What plain gunicorn is doing with us. Under any other server, `arbiter` is None."""

    arbiter: Any = None
    hung_up: bool = False
    """It is replacing its workers after SIGHUP."""

    @property
    def master(self) -> int:
        return getattr(self.arbiter, "pid", 0) or 0

    @property
    def threads(self) -> int:
        """How many requests a worker serves at once, or 0 if that is unknown."""
        return self.arbiter.cfg.threads if self.arbiter else 0


_caller: ContextVar[Host | None] = ContextVar("host", default=None)


def as_called_by(host: Host, work: Callable[[], T]) -> T:
    """In a thread of our own, which has no gunicorn among its callers, let `find_host` find it."""
    _caller.set(host)
    return work()


def find_host() -> Host:
    """gunicorn tells an application nothing about itself.

    But its master (the arbiter) is among our callers, also in a worker, which is a fork of it.
    """
    module = sys.modules.get("gunicorn.arbiter")
    host = _caller.get() or Host()
    for frame, _ in traceback.walk_stack(sys._getframe()) if module else ():
        if module and isinstance(arbiter := frame.f_locals.get("self"), module.Arbiter):
            host = Host(arbiter, host.hung_up or frame.f_code.co_name == "handle_hup")
    return host


def claim_for_host(settings: Settings) -> None:
    """Claim the state folder. Under plain gunicorn, do so in the name of its master."""
    if (host := find_host()).arbiter is None:
        claim_folder(settings.state_dir)
        return
    # After SIGUSR2, gunicorn names the old master to the new one in this variable.
    old_master = os.environ.get("GUNICORN_PID", "")
    claim_folder(
        settings.state_dir,
        ", ".join(host.arbiter.cfg.bind),
        master=host.master,
        replaces=int(old_master) if old_master.isdigit() else 0,
    )


def settings_for_host(sources: Sources) -> tuple[Settings, Provenance | None]:
    """Return the settings and, unless the gateway already runs with them, where they are from.

    gunicorn loads the application anew in each worker. One that replaces a dead worker takes the
    running gateway's settings, since the file may be half edited. So do those that SIGHUP starts,
    if the file has a mistake: a worker that failed to load would stop the whole server.
    """
    host, state_dir, running = find_host(), sources.state_dir(), None
    if host.arbiter and provenance_of(state_dir).gateway == program_name(host.master):
        running = recall(state_dir)
    if running and not host.hung_up:
        return running, None
    try:
        return reloading.read(sources, host.master)
    except SettingsError as error:
        if running is None:
            raise
        configure_logging(running)
        Report(errors=reloading.refusal(error)).log()
        return running, None


def start_reloading(reloader: Reloader) -> None:
    """Answer `ipp-gateway reload` from a thread."""
    owner, busy, hung_up = os.getpid(), threading.Lock(), threading.Event()

    def attend() -> None:
        while True:
            time.sleep(reloading.POLL_SECONDS)
            with busy:
                unasked = hung_up.is_set()
                hung_up.clear()
                reloader.attend(unasked=unasked)

    def before_fork() -> None:
        # A worker must not inherit a transaction or a lock.
        busy.acquire()
        if os.getpid() == owner and find_host().hung_up:
            hung_up.set()

    # With --preload this is gunicorn's master, which loads nothing on SIGHUP. It only forks.
    if (host := find_host()).arbiter and host.master in (0, owner):
        os.register_at_fork(
            before=before_fork, after_in_parent=busy.release, after_in_child=busy.release
        )
    threading.Thread(target=attend, name="reloads", daemon=True).start()
