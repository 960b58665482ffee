"""`jobs`: the queue, the history, and one job's timeline."""

from collections.abc import Sequence
from itertools import islice

import click

from backends.outcomes import Failure
from gateway.cli.common_options import with_settings
from gateway.cli.job_csv import write_csv
from gateway.cli.local_session import JOB_ID, NOT_RUNNING, LocalSession, open_session
from gateway.cli.terminal import clipped, json_option, say, say_json, say_table, warn
from gateway.ipp import JobState
from gateway.jobs.model import Job, JobEvent, Local, Phase
from gateway.jobs.proof import pages_in_words, proof_fields, proof_in_words, proof_of
from gateway.service import control, listing
from gateway.service.display import iso_time, local_time, size
from gateway.settings import Settings

_HISTORY_ROWS = 50


@click.command()
@click.argument("job_id", type=JOB_ID, required=False, metavar="[JOB]")
@click.option("--printer", "-P", "name", metavar="NAME", help="Only this printer's jobs.")
@click.option("--all", "-a", "everything", is_flag=True, help="Finished jobs too.")
@click.option("--finished", is_flag=True, help="Only finished jobs, the latest first.")
@click.option(
    "--limit",
    type=click.IntRange(0, 2**31),
    metavar="N",
    help=f"At most so many; 0 is all.  [default: {_HISTORY_ROWS} with --all or --finished]",
)
@click.option(
    "--csv",
    "as_csv",
    is_flag=True,
    help="Write CSV with pages, of finished jobs too.",
)
@json_option
@with_settings
def jobs(
    settings: Settings,
    job_id: int | None,
    name: str | None,
    everything: bool,
    finished: bool,
    limit: int | None,
    as_csv: bool,
    as_json: bool,
) -> None:
    """List the unfinished jobs in the order of printing, or show one job's timeline."""
    if as_csv and as_json:
        raise click.UsageError("--csv and --json cannot be used together.")
    with open_session(settings) as session:
        if as_csv and job_id is not None:
            write_csv([session.job(job_id)])
        elif as_csv:
            printer = None if name is None else session.printer(name)
            found = listing.every_job(
                session.gateway, session.actor, printer, finished and not everything
            )
            write_csv(islice(found, limit or None))
        elif job_id is not None:
            _show_job(session.job(job_id), session.spool.history.timeline(job_id), as_json)
        else:
            which = "all" if everything else "completed" if finished else "not-completed"
            usual = _HISTORY_ROWS if everything or finished else 0
            _list(session, name, which, usual if limit is None else limit, as_json)
        if not session.running():
            warn(f"{NOT_RUNNING}: nothing prints, and this is what it last knew.")


def describe(job: Job) -> dict[str, object]:
    """Return a job's fields as --json shows them."""
    return {
        "id": job.id,
        "printer": job.printer,
        "member": job.member or None,
        "state": JobState(job.state).keyword,
        "reasons": job.reasons.split(),
        "outcome": job.outcome,
        "message": job.message,
        "user": job.user,
        "title": job.title,
        "size": job.size,
        "pages": job.pages,
        **proof_fields(job),
        "copies": job.ticket.copies,
        "options": job.ticket.as_options(),
        "progress": job.progress,
        "foreign": job.phase == Phase.FOREIGN,
        "reprintable": control.is_restartable(job),
        "created_at": iso_time(job.created_at),
        "finished_at": iso_time(job.finished_at),
    }


def _list(session: LocalSession, name: str | None, which: str, limit: int, as_json: bool) -> None:
    printer = None if name is None else session.printer(name)
    found = listing.jobs(
        session.gateway, session.actor, printer, which, limit=(limit and limit + 1) or None
    )
    shown = found[: limit or None]
    if as_json:
        say_json([describe(job) for job in shown])
    elif shown:
        say_table(_table(shown))
    else:
        warn(
            "No job is waiting; --all lists finished ones."
            if which == "not-completed"
            else "No jobs."
        )
    if len(found) > len(shown):
        warn("There are more; --limit 0 lists them all.")


def _table(shown: Sequence[Job]) -> list[list[str]]:
    rows = [["JOB", "PRINTER", "STATE", "USER", "SIZE", "ARRIVED", "TITLE"], *map(_row, shown)]
    proofs = [proof_of(job) or "-" for job in shown]
    if any(job.finished for job in shown):
        for row, proof in zip(rows, ["PROOF", *proofs], strict=True):
            row.insert(-1, proof)
    return rows


def _row(job: Job) -> list[str]:
    user, title, arrived = clipped(job.user, 20), clipped(job.title, 60), local_time(job.created_at)
    return [str(job.id), job.printer, _state(job), user, size(job.size), arrived, title]


def _state(job: Job) -> str:
    """Return the state to show: IPP's keyword, or a more exact word where we have one."""
    if job.outcome == Local.SENDING:
        return f"sending {job.progress:.0%}"
    if job.unconfirmed:
        return "UNCONFIRMED"
    if job.phase in (Phase.QUEUED, Phase.SENDING) and job.outcome in set(Failure):
        return f"waiting ({job.outcome})"
    if job.phase in (Phase.HANDED, Phase.FOREIGN) or job.outcome == Local.CONVERTING:
        return job.outcome
    if job.phase in (Phase.OPEN, Phase.HELD):
        return job.phase
    return JobState(job.state).keyword


def _show_job(job: Job, timeline: Sequence[JobEvent], as_json: bool) -> None:
    if as_json:
        events = [
            {
                "outcome": event.outcome,
                "message": event.message,
                "first_at": iso_time(event.first_at),
                "last_at": iso_time(event.last_at),
                "times": event.times,
            }
            for event in timeline
        ]
        say_json({**describe(job), "timeline": events})
        return
    facts = {
        "Job": str(job.id),
        "Title": job.title,
        "Printer": job.printer,
        "Member": job.member,
        "User": f"{job.user} at {job.origin}" if job.origin else job.user,
        "State": f"{_state(job)}: {job.message}",
        "Proof": proof_in_words(job),
        "Size": size(job.size),
        "Pages": pages_in_words(job),
        "Copies": str(job.ticket.copies),
        "Options": " ".join(f"{key}={value}" for key, value in job.ticket.as_options().items()),
        "Reprint": f"ipp-gateway reprint {job.id}" if control.is_restartable(job) else "",
    }
    say_table([fact for fact in facts.items() if fact[1]])
    if timeline:
        say()
        say_table([[local_time(event.first_at), _event_text(event)] for event in timeline])


def _event_text(event: JobEvent) -> str:
    again = f" ({event.times} times, last at {local_time(event.last_at)})"
    return event.message + (again if event.times > 1 else "")
