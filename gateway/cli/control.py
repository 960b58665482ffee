"""`cancel`, `hold`, `release`, `move`, `reprint`, `pause` and `resume`."""

import sys
from collections.abc import Callable, Sequence

import click

from gateway.cli.common_options import with_settings
from gateway.cli.local_session import JOB_ID, NOT_RUNNING, LocalSession, open_session
from gateway.cli.terminal import say, warn
from gateway.ipp import Status
from gateway.jobs import holds
from gateway.jobs.model import Job, Phase
from gateway.service import control, listing, moving
from gateway.service.errors import IppError
from gateway.settings import Settings

_job_ids = click.argument("job_ids", type=JOB_ID, nargs=-1, required=True, metavar="JOB...")
_names = click.argument("names", nargs=-1, required=True, metavar="PRINTER...")
_AT_THE_PRINTER = (Phase.COMMITTED, Phase.HANDED)


@click.command()
@click.argument("job_ids", type=JOB_ID, nargs=-1, metavar="[JOB]...")
@click.option("--all", "name", metavar="PRINTER", help="Every unfinished job of this printer.")
@click.option(
    "--force", is_flag=True, help="Give up a job that the printer does not give back. It may print."
)
@with_settings
def cancel(
    settings: Settings, job_ids: tuple[int, ...], name: str | None, force: bool = False
) -> None:
    """Cancel jobs. One that the printer already has is removed from its queue."""
    if bool(job_ids) == (name is not None):
        raise click.UsageError("Give the jobs' numbers, or --all PRINTER.")
    with open_session(settings) as session:
        if name is not None:
            active = listing.jobs(session.gateway, session.actor, session.printer(name))
            job_ids = tuple(job.id for job in active if job.phase != Phase.FOREIGN)
            if not job_ids:
                warn(f"{name} has no job to cancel.")
        running = session.running()

        def order(job_id: int) -> tuple[float, ...]:
            job = session.spool.find.job(job_id)
            return control.cancel_order(job) if job else ()

        def act(job: Job) -> None:
            if job.phase in _AT_THE_PRINTER and not (running or force):
                raise IppError(
                    Status.SERVICE_UNAVAILABLE,
                    f"{NOT_RUNNING}, and the printer already has this job. "
                    "Start the gateway, or remove the job at the printer.",
                )
            words = f"By {session.actor.name}, on the command line."
            control.cancel(
                session.gateway, session.actor, [job], words, force=force, bulk=bool(name)
            )

        _each(session, sorted(job_ids, key=order), act)


@click.command()
@_job_ids
@click.option(
    "--until",
    default="indefinite",
    metavar="WHEN",
    help=f"HH:MM in UTC, or one of: {', '.join(holds.KEYWORDS[2:])}.  [default: until released]",
)
@with_settings
def hold(settings: Settings, job_ids: tuple[int, ...], until: str) -> None:
    """Keep waiting jobs from printing."""
    try:
        control.check_hold_time(until)
    except IppError as error:
        raise click.BadParameter(error.message, param_hint="--until") from None
    with open_session(settings) as session:
        _each(
            session, job_ids, lambda job: control.hold(session.gateway, session.actor, job, until)
        )


@click.command()
@_job_ids
@with_settings
def release(settings: Settings, job_ids: tuple[int, ...]) -> None:
    """Let held jobs print."""
    with open_session(settings) as session:
        _each(session, job_ids, lambda job: control.release(session.gateway, session.actor, job))


@click.command()
@_job_ids
@click.argument("name", metavar="PRINTER")
@with_settings
def move(settings: Settings, job_ids: tuple[int, ...], name: str) -> None:
    """Move waiting jobs to another printer. A held job stays held."""
    with open_session(settings) as session:
        printer = session.printer(name)

        def act(job: Job) -> str:
            remarks = moving.move(session.gateway, session.actor, job, printer)
            return " ".join([f"Now on {printer.name}.", *remarks])

        _each(session, job_ids, act)


@click.command()
@_job_ids
@with_settings
def reprint(settings: Settings, job_ids: tuple[int, ...]) -> None:
    """Print finished jobs again, if their documents were kept."""
    with open_session(settings) as session:

        def act(job: Job) -> None:
            if printer := session.gateway.printers.get(job.printer):
                session.check_direct(printer)
            control.restart(session.gateway, session.actor, job)

        _each(session, job_ids, act)


@click.command()
@_names
@with_settings
def pause(settings: Settings, names: tuple[str, ...]) -> None:
    """Stop sending jobs to printers. A transfer under way is finished, and new jobs wait."""
    _set_paused(settings, names, paused=True)


@click.command()
@_names
@with_settings
def resume(settings: Settings, names: tuple[str, ...]) -> None:
    """Send jobs to paused printers again."""
    _set_paused(settings, names, paused=False)


def _set_paused(settings: Settings, names: Sequence[str], paused: bool) -> None:
    with open_session(settings) as session:
        for printer in [session.printer(name) for name in names]:
            control.set_paused(session.gateway, session.actor, printer, paused)
            say(f"{'Paused' if paused else 'Resumed'} {printer.name}.")
        _note_if_stopped(session)


def _each(session: LocalSession, job_ids: Sequence[int], act: Callable[[Job], str | None]) -> None:
    """Apply `act` to each job, and report what it returns and the job's message.

    If any fails, go on, then exit with 1.
    """
    failed = False
    for job_id in dict.fromkeys(job_ids):
        try:
            told = act(job := session.job(job_id))
            say(f"Job {job_id}: {f'{told} ' if told else ''}{session.job(job.id).message}")
        except IppError as error:
            named = f"job {job_id}" in error.message.lower()
            warn(f"Error: {'' if named else f'Job {job_id}: '}{error.message}")
            failed = True
    if failed:
        sys.exit(1)
    _note_if_stopped(session)


def _note_if_stopped(session: LocalSession) -> None:
    if not session.running():
        warn(f"{NOT_RUNNING}. The change is stored, and nothing prints until one starts.")
