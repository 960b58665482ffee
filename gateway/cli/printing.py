"""`print`: puts a file or standard input into the spool, and can follow the job until it ends."""

import math
import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import BinaryIO

import click

from backends.text import tidy
from gateway.cli.common_options import given, with_settings
from gateway.cli.jobs import describe
from gateway.cli.local_session import NOT_RUNNING, LocalSession, open_session
from gateway.cli.progress import Progress
from gateway.cli.terminal import json_option, safe, say, say_json, warn
from gateway.convert.formats import AUTO, BLOCK
from gateway.jobs.model import Job, Local, Phase
from gateway.jobs.proof import pages_in_words, proof_in_words
from gateway.service import intake
from gateway.service.display import size
from gateway.service.lp_options import as_switch, make_order, take_raw
from gateway.settings import Settings

_ABORTED, _CANCELED, _UNCONFIRMED, _UNFINISHED = 3, 4, 5, 6
_STDIN = "-"
_GLANCE_SECONDS = 1.5
"""On a terminal and without --wait, follow a job until it has not changed for this long."""


@click.command("print")
@click.argument("file", default=_STDIN)
@click.option("--printer", "-P", "-d", "name", metavar="NAME", help="[default: default_printer]")
@click.option("--title", "-t", default="", metavar="TEXT", help="[default: the file's name]")
@click.option("--copies", "-n", metavar="N", help="[default: 1]")
@click.option(
    "--option",
    "-o",
    "words",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option as for lp, such as media=a4, sides=two-sided-long-edge or page-ranges=1-3.",
)
@click.option("--format", "kind", default=AUTO, metavar="TYPE", help="[default: by its content]")
@click.option(
    "--password-file",
    type=click.File("rb"),
    metavar="PATH",
    help="A file whose first line opens an encrypted PDF.",
)
@click.option("--hold", is_flag=True, help="Keep the job until it is released.")
@click.option("--wait", "-w", is_flag=True, help="Wait for the job's end.")
@click.option(
    "--timeout",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Wait, but no longer than this. The job stays.",
)
@json_option
@with_settings
def print_(
    settings: Settings,
    file: str,
    name: str | None,
    title: str,
    copies: str | None,
    words: tuple[str, ...],
    kind: str,
    hold: bool,
    wait: bool,
    timeout: float | None,
    as_json: bool,
    password_file: BinaryIO | None = None,
) -> None:
    """Print FILE, or standard input.

    The exit status is 0 once the job is safely stored, and 1 if it was refused. With --wait it is
    0 if the job completed, 3 if it was aborted, 4 if it was cancelled, 5 if the printer did not
    confirm it, and 6 if it has not ended yet.
    """
    options = given(copies=copies) | ({"job-hold-until": "indefinite"} if hold else {})
    options |= _options(words)
    wait = wait or timeout is not None
    if "/" not in kind:
        warn(
            f"--format {safe(kind)} is not a MIME type, such as application/pdf. "
            "To send a document unchanged, use -o raw."
        )
    password = _password(password_file, file)
    with _opened(file) as source, open_session(settings) as session, Progress() as progress:
        printer, running = session.printer(name), session.running()
        session.check_direct(printer)
        if wait and not running:
            raise click.ClickException(
                f"{NOT_RUNNING}, so there is no end to wait for. No job was made."
            )
        if running and options and printer.record.condition is None:
            # What a CUPS queue can do is known only after the first contact.
            session.refresh([printer])
        kind = take_raw(options, kind)
        order, label = make_order(
            printer, options, title, "" if file == _STDIN else Path(file).name
        )
        length = _length(source)
        blocks = _blocks(source, file, length, progress)
        document = intake.Incoming(label, tidy(kind.lower(), 255), blocks, length, password)
        job = intake.print_job(session.gateway, session.actor, printer, order, document)
        if wait:
            job = _follow(
                session, job, progress, math.inf if timeout is None else timeout, math.inf
            )
        elif running and progress.visible and job.phase != Phase.HELD:
            job = _follow(session, job, progress, math.inf, _GLANCE_SECONDS)
        running = job.finished or session.running()
        notes = _notes(session, job)
    if as_json:
        say_json(describe(job) | {"notes": notes})
    else:
        say(f"Job {job.id} for {job.printer}: {job.message}")
        for heading, fact in (("Proof", proof_in_words(job)), ("Pages", pages_in_words(job))):
            if fact and job.finished:
                say(f"{heading}: {fact}")
        for note in notes:
            if note not in job.message:
                say(f"Note: {note}")
    if not running:
        warn(f"{NOT_RUNNING}. The job is stored, and goes on when one starts.")
    sys.exit(_exit_status(job, wait))


def _notes(session: LocalSession, job: Job) -> list[str]:
    """The notes in the job's timeline. One that each try repeats is given once."""
    events = session.spool.history.timeline(job.id)
    notes = (each.message.removeprefix("Note: ") for each in events if each.outcome == Local.NOTE)
    return list(dict.fromkeys(notes))


def _password(source: BinaryIO | None, file: str) -> bytes:
    if source is None:
        return b""
    if file == _STDIN and os.path.sameopenfile(source.fileno(), 0):
        raise click.UsageError("The document and its password cannot both be standard input.")
    return source.readline(BLOCK).rstrip(b"\r\n")


def _options(words: tuple[str, ...]) -> dict[str, str]:
    # Like lp, accept several options in one argument: -o "media=a4 sides=one-sided".
    pairs = [pair.partition("=") for word in words for pair in word.split()]
    options = {}
    for name, equals, value in pairs:
        if (option := (name.lower(), value) if equals else as_switch(name)) is None:
            raise click.BadParameter(f"expected NAME=VALUE, not {name!r}", param_hint="-o")
        options[option[0]] = option[1]
    return options


@contextmanager
def _opened(file: str) -> Iterator[FileIO]:
    try:
        source = FileIO(0, closefd=False) if file == _STDIN else FileIO(file)
    except OSError as error:
        raise _unreadable(file, error) from None
    with source:
        yield source


def _unreadable(file: str, error: OSError) -> click.ClickException:
    name = "Standard input" if file == _STDIN else safe(file)
    return click.ClickException(f"{name} cannot be read: {error.strerror}. No job was made.")


def _length(source: FileIO) -> int | None:
    info = os.fstat(source.fileno())
    return max(info.st_size - source.tell(), 0) if stat.S_ISREG(info.st_mode) else None


def _blocks(source: FileIO, file: str, length: int | None, progress: Progress) -> Iterator[bytes]:
    if typed := source.isatty():
        warn("Type the document, and end it with Ctrl-D.")
    count = 0
    try:
        # Use os.read: on an empty non-blocking pipe it raises, whereas `read` returns None, which
        # would look like the end of the document.
        while block := os.read(source.fileno(), BLOCK):
            count += len(block)
            if not typed:
                progress.show("Storing", count / length if length else None, size(count))
            yield block
    except OSError as error:
        raise _unreadable(file, error) from None


def _follow(
    session: LocalSession, job: Job, progress: Progress, timeout: float, patience: float
) -> Job:
    """Show a job's progress, and return the job as it was last seen.

    Stops when the job ends, `timeout` seconds pass, the job does not change for `patience` seconds,
    or the gateway stops.
    """
    began = moved = time.monotonic()
    try:
        while not job.finished and session.running():
            if job.outcome == Local.SENDING:
                progress.show("Sending", job.progress, f"job {job.id} to {job.printer}")
            else:
                progress.show(f"Job {job.id}: {job.message}")
            before, job = job, session.spool.find.watch(job, job.__ne__, 0.2)
            now = time.monotonic()
            if job != before:
                moved = now
            elif session.spool.find.job(job.id) is None:
                raise click.ClickException(f"Job {job.id} was purged before its end was seen.")
            if now - began >= timeout or now - moved >= patience:
                break
    except KeyboardInterrupt:
        warn("")
        warn(f"Job {job.id} goes on; `ipp-gateway cancel {job.id}` stops it.")
        sys.exit(130)
    return job


def _exit_status(job: Job, waited: bool) -> int:
    if job.unconfirmed:
        return _UNCONFIRMED
    ends: dict[str, int] = {Phase.COMPLETED: 0, Phase.ABORTED: _ABORTED, Phase.CANCELED: _CANCELED}
    return ends.get(job.phase, _UNFINISHED if waited else 0)
