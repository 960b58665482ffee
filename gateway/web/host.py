"""Claiming the state folder for an application that another server has loaded."""

import os
import sys
import traceback

from gateway.settings.model import Settings
from gateway.spool import claim_folder


def claim_for_host(settings: Settings) -> None:
    """Claim the state folder. Under plain gunicorn, do so in the name of its master.

    gunicorn tells an application nothing about itself, but its master (the arbiter) is among our
    callers, also in a worker, which is a fork of it.
    """
    module = sys.modules.get("gunicorn.arbiter")
    for frame, _ in traceback.walk_stack(None) if module else ():
        if module and isinstance(arbiter := frame.f_locals.get("self"), module.Arbiter):
            # After SIGUSR2, gunicorn names the old master to the new one in this variable.
            old_master = os.environ.get("GUNICORN_PID", "")
            claim_folder(
                settings.state_dir,
                ", ".join(arbiter.cfg.bind),
                master=getattr(arbiter, "pid", 0) or 0,
                replaces=int(old_master) if old_master.isdigit() else 0,
            )
            return
    claim_folder(settings.state_dir)
