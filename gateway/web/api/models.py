"""What the API says of printers and jobs. These types both make a reply and the schema."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from backends.snmp import report
from gateway import printers
from gateway.ipp import JobState
from gateway.jobs import model
from gateway.jobs.proof import Proof, counter_of, proof_of
from gateway.printers.choices import CHOICES
from gateway.printers.description import state_reasons
from gateway.printers.option_words import spelt_choices
from gateway.service import listing
from gateway.service.access import Actor
from gateway.service.context import Gateway

Time = Annotated[datetime, Meta(tz=True)]
Next = Annotated[str | None, Meta(description="The address of the next page, if there is one.")]


class Supply(Struct):
    """Toner, ink, a waste container or the like."""

    name: str
    kind: str
    level: Annotated[int | None, Meta(description="How full it is, in percent.")]
    low: Annotated[bool, Meta(description="Nearly used up or, for waste, nearly full.")]


class Capabilities(Struct):
    """What a job can ask of a printer."""

    formats: list[str]
    options: Annotated[
        dict[str, list[str]], Meta(description="The choices of each option that has a list.")
    ]
    defaults: Annotated[dict[str, str], Meta(description="The options that are set for it.")]
    max_copies: int
    page_ranges: bool
    document_password: bool
    custom_media: Annotated[bool, Meta(description="It takes sizes such as 80x50mm too.")]


class Printer(Struct):
    """A printer or a pool, as it was last seen."""

    name: str
    default: bool
    description: str
    location: str
    make_and_model: str
    state: Literal["idle", "processing", "stopped"]
    reasons: Annotated[list[str], Meta(description="IPP's printer-state-reasons.")]
    message: str
    cure: Annotated[str | None, Meta(description="What to do about it; only for operators.")]
    accepting: bool
    reachable: Annotated[bool | None, Meta(description="Null before the first contact.")]
    delivery: Literal["spool", "direct"]
    members: list[str]
    jobs: Annotated[int, Meta(description="How many of its jobs have not ended.")]
    supplies: list[Supply]
    capabilities: Capabilities


class PrinterList(Struct):
    """One page of the printers."""

    printers: list[Printer]
    next: Next


class Event(Struct):
    """A line of a job's timeline. An event that repeats is one line, with its count in `times`."""

    outcome: str
    message: str
    first_at: Time
    last_at: Time
    times: int


class Job(Struct):
    """A job. Its `user`, `title` and `timeline` are null unless you may see them."""

    id: int
    printer: str
    member: Annotated[str | None, Meta(description="The member of its pool that has it.")]
    state: Literal[
        "pending",
        "pending-held",
        "processing",
        "processing-stopped",
        "canceled",
        "aborted",
        "completed",
    ]
    reasons: Annotated[list[str], Meta(description="IPP's job-state-reasons.")]
    message: str
    outcome: Annotated[str, Meta(description="What last happened, more finely than `state`.")]
    finished: bool
    unconfirmed: Annotated[
        bool, Meta(description="It has ended, and only a look at the printer tells if it printed.")
    ]
    proof: Annotated[Proof | None, Meta(description="How its end is known.")]
    pages: int | None
    pages_counted_by: model.Counter | None
    user: str | None
    title: str | None
    size: Annotated[int, Meta(description="In bytes.")]
    copies: int
    options: dict[str, str]
    created_at: Time
    finished_at: Time | None
    timeline: list[Event] | None


class JobList(Struct):
    """One page of the jobs: unfinished ones in the order of printing, then the latest ended."""

    jobs: list[Job]
    next: Next


def show_printer(gateway: Gateway, actor: Actor, printer: printers.Printer) -> Printer:
    status, record, can = printer.status, printer.record, printer.capabilities
    offered = [name for name, choice in CHOICES.items() if choice.offered(can)]
    return Printer(
        name=printer.name,
        default=printer is gateway.printers.default,
        description=can.description,
        location=can.location,
        make_and_model=can.make_and_model,
        state=status.state.keyword,  # type: ignore[arg-type]
        reasons=list(state_reasons(status)),
        message=status.message,
        cure=(actor.operator and status.cure) or None,
        accepting=status.accepting,
        reachable=status.up,
        delivery=printer.settings.delivery,
        members=list(printer.settings.members),
        jobs=record.queued,
        supplies=list(map(_supply, record.report.supplies if record.report else ())),
        capabilities=Capabilities(
            formats=list(can.formats),
            options={name: spelt_choices(can, name) for name in offered},
            defaults=printer.settings.defaults,
            max_copies=can.max_copies,
            page_ranges=can.page_ranges,
            document_password=can.document_password,
            custom_media=can.custom_sizes is not None,
        ),
    )


def _supply(item: report.Supply) -> Supply:
    return Supply(item.name, item.kind, item.level if item.level >= 0 else None, item.low)


def show_job(gateway: Gateway, actor: Actor, job: model.Job) -> Job:
    printer = None if job.finished else gateway.printers.get(job.printer)
    ticket, sees_names = job.ticket, actor.sees_names(job)
    timeline = listing.timeline(gateway, actor, job)
    return Job(
        id=job.id,
        printer=job.printer,
        member=job.member or None,
        state=JobState(job.state).keyword,  # type: ignore[arg-type]
        reasons=listing.job_reasons(job, printer.status if printer else None).split(),
        message=job.message,
        outcome=job.outcome,
        finished=job.finished,
        unconfirmed=job.unconfirmed,
        proof=proof_of(job),
        pages=job.pages,
        pages_counted_by=counter_of(job),
        user=job.user if sees_names else None,
        title=job.title if sees_names else None,
        size=job.size,
        copies=ticket.copies,
        options=ticket.as_options(),
        created_at=_time(job.created_at),
        finished_at=None if job.finished_at is None else _time(job.finished_at),
        timeline=None if timeline is None else list(map(_event, timeline)),
    )


def _event(line: model.JobEvent) -> Event:
    return Event(line.outcome, line.message, _time(line.first_at), _time(line.last_at), line.times)


def _time(moment: float) -> datetime:
    return datetime.fromtimestamp(moment, UTC)
