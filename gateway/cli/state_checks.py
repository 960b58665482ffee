"""What `check` finds in the state folder: damage, lost documents, a full disk and stuck queues."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from gateway.cli.offline_checks import Finding, login_methods
from gateway.cli.state_folder import as_owner_of
from gateway.printers import Directory
from gateway.service import gateways
from gateway.settings import PrinterSettings, Settings
from gateway.spool import Spool, StorageError
from gateway.spool.existing import owned_path, shared_version
from gateway.spool.folder import DATABASE, owned_file
from gateway.spool.repair import examine
from gateway.spool.schema import SCHEMA_VERSION

_STUCK_CURE = "See to the printer, or take the job out of the way with `ipp-gateway cancel`."


def about_state(settings: Settings) -> list[Finding]:
    """Examine the spool, if there is one. This neither creates nor upgrades a database."""
    findings: list[Finding] = []
    try:
        with _examined(settings) as (version, spool):
            if spool:
                findings += _stuck_queues(spool)
                if spool.shared:
                    concerns = gateways.concerns(spool, Directory(settings, spool, live=True))
                    findings += (Finding("warning", sentence) for sentence in concerns)
                spool.check_documents()
                spool.documents.check_disk()
                spool.check()
            elif version:
                words = f"The next start upgrades the database to schema version {SCHEMA_VERSION}."
                findings.append(Finding("note", words))
            if settings.database and not findings:
                words = "It answers." if spool else "It is empty; the first start makes its tables."
                findings.append(Finding("ok", words))
    except StorageError as error:
        message, _, cure = error.detail.partition(". ")
        findings.append(Finding("failed", f"{message.rstrip('.')}.", cure))
    return findings


def about_accounts(settings: Settings) -> list[Finding]:
    """A warning, if `auth` asks for a password and nobody has one."""
    if not login_methods(settings) & {"password", "digest", "basic"}:
        return []
    with suppress(StorageError), _examined(settings) as (version, spool):
        # An older database, or a folder that is closed to this user, may hold accounts unseen.
        unseen = version or not (settings.database or _is_readable_or_absent(settings.state_dir))
        if not (spool.accounts.exist() if spool else unseen):
            words = "auth asks for a login, but there is no account, so nobody can log in."
            return [Finding("warning", words, "Add one with `ipp-gateway user add NAME`.")]
    return []


def _is_readable_or_absent(folder: Path) -> bool:
    try:
        (folder / DATABASE).stat()
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return True


def added_printers(settings: Settings) -> dict[str, PrinterSettings]:
    """The printers that operators have added. `about_state` reports a folder that is unusable."""
    with suppress(StorageError), _examined(settings) as (_, spool):
        if spool:
            printers = Directory(settings, spool)
            return {each.name: each.settings for each in printers if not each.from_file}
    return {}


@contextmanager
def _examined(settings: Settings) -> Iterator[tuple[int, Spool | None]]:
    """Yield the schema's version, or 0 if there is none, and the spool if it is of this version."""
    directory = settings.state_dir
    # `about_gateway` reports a folder that this user may not use.
    usable = os.access(directory, os.R_OK | os.X_OK) and directory.is_dir()
    with ExitStack() as cleanup:
        if settings.database:
            owned_path(settings, create=True)
        if usable:
            cleanup.enter_context(as_owner_of(owned_file(directory)))
        if settings.database:
            version = shared_version(settings.database)
            if not usable:
                scratch = Path(cleanup.enter_context(TemporaryDirectory()))
                settings = replace(settings, state_dir=scratch)
        else:
            version = examine(directory) if usable else 0
        current = version == SCHEMA_VERSION
        yield version, cleanup.enter_context(closing(Spool(settings))) if current else None


def _stuck_queues(spool: Spool) -> Iterator[Finding]:
    running = gateways.is_any_delivering(spool) or spool.signals.supervised()
    for stall in spool.progress.stalls().values():
        if running:
            yield Finding("failed", stall.sentence, _STUCK_CURE)
        else:
            # Not a failure, or a `check` before each start would keep the gateway from starting.
            yield Finding("warning", stall.sentence, "No gateway is running: start it.")
