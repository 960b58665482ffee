"""What `check` finds in the state folder: damage, lost documents, a full disk and stuck queues."""

import os
from collections.abc import Iterator
from contextlib import closing, suppress

from gateway.cli.offline_checks import Finding
from gateway.cli.state_folder import as_owner_of
from gateway.printers import Directory
from gateway.settings import PrinterSettings, Settings
from gateway.spool import Spool, StorageError
from gateway.spool.folder import owned_file
from gateway.spool.repair import examine
from gateway.spool.schema import SCHEMA_VERSION

_STUCK_CURE = "See to the printer, or take the job out of the way with `ipp-gateway cancel`."


def about_state(settings: Settings) -> list[Finding]:
    """Examine the folder, if there is one. This neither creates nor upgrades a database."""
    directory = settings.state_dir
    # `about_gateway` reports a folder that this user may not use.
    if not (os.access(directory, os.R_OK | os.X_OK) and directory.is_dir()):
        return []
    findings: list[Finding] = []
    try:
        with as_owner_of(owned_file(directory)):
            version = examine(directory)
            if version == SCHEMA_VERSION:
                with closing(Spool(settings)) as spool:
                    findings += _stuck_queues(spool)
                    spool.check_documents()
                    spool.documents.check_disk()
                    spool.check()
            elif version:
                words = f"The next start upgrades the database to schema version {SCHEMA_VERSION}."
                findings.append(Finding("note", words))
    except StorageError as error:
        message, _, cure = error.detail.partition(". ")
        findings.append(Finding("failed", f"{message.rstrip('.')}.", cure))
    return findings


def added_printers(settings: Settings) -> dict[str, PrinterSettings]:
    """The printers that operators have added. `about_state` reports a folder that is unusable."""
    directory = settings.state_dir
    if os.access(directory, os.R_OK | os.X_OK) and directory.is_dir():
        with suppress(StorageError), as_owner_of(owned_file(directory)):
            if examine(directory) == SCHEMA_VERSION:
                with closing(Spool(settings)) as spool:
                    printers = Directory(settings, spool)
                    return {each.name: each.settings for each in printers if not each.from_file}
    return {}


def _stuck_queues(spool: Spool) -> Iterator[Finding]:
    running = spool.signals.delivery_alive() or spool.signals.supervised()
    for stall in spool.progress.stalls().values():
        if running:
            yield Finding("failed", stall.sentence, _STUCK_CURE)
        else:
            # Not a failure, or a `check` before each start would keep the gateway from starting.
            yield Finding("warning", stall.sentence, "No gateway is running: start it.")
