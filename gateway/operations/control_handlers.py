"""The IPP operations that change jobs and printers."""

from gateway.ipp import Status, Tag, attribute
from gateway.jobs.model import Job, Phase
from gateway.operations.call import Call
from gateway.operations.options import read_hold
from gateway.operations.target import printer_named_by
from gateway.service import control, listing, moving
from gateway.service.errors import IppError, bad_request


def cancel_job(call: Call) -> None:
    # `cancel -x` sends purge-job, by which an operator gives up a job that a printer keeps.
    force = bool(call.request.boolean("purge-job")) and call.actor.operator
    job = _current_job(call) if call.target.job == 0 else call.job
    control.cancel(
        call.gateway, call.actor, [job], call.request.string("message", 127), force=force
    )


def cancel_my_jobs(call: Call) -> None:
    _cancel_many(call, mine=True, by_name=bool(call.request.boolean("my-jobs")))


def cancel_jobs(call: Call) -> None:
    mine = bool(call.request.boolean("my-jobs"))
    if not mine:
        call.actor.check_operator(call.printer_or_all)
    _cancel_many(call, mine, by_name=mine)


def hold_job(call: Call) -> None:
    until = read_hold(call.request, call.printer_or_all, "indefinite")
    control.hold(call.gateway, call.actor, call.job, until)


def release_job(call: Call) -> None:
    control.release(call.gateway, call.actor, call.job)


def restart_job(call: Call) -> None:
    until = read_hold(call.request, call.printer_or_all, "")
    control.restart(call.gateway, call.actor, call.job, until)


def move_job(call: Call) -> None:
    """CUPS-Move-Job, which `lpmove` sends: for one job, or for a printer's waiting jobs."""
    gateway, actor = call.gateway, call.actor
    if not (uri := call.request.string("job-printer-uri", 1023)):
        raise bad_request("The request has no job-printer-uri.")
    name = printer_named_by(uri)
    printer = gateway.printers.default if name == "" else gateway.printers.get(name or "")
    if printer is None:
        raise IppError(Status.NOT_FOUND, f"There is no printer named {name or uri!r}.")
    if call.target.job is not None:
        call.message = " ".join(moving.move(gateway, actor, call.job, printer))
    else:
        jobs = listing.jobs(gateway, actor, call.printer, mine=not actor.operator)
        moving.move_all(gateway, actor, jobs, printer)


def set_job_attributes(call: Call) -> None:
    """Change job-hold-until, by which CUPS's clients hold and release a job.

    No other attribute can be set, and a request that tries changes nothing at all (RFC 3380).
    """
    request, job = call.request, call.job
    call.actor.check_owner(call.printer_or_all, job)
    if others := sorted(request.template_names - {"job-hold-until"}):
        for name in others:
            request.refuse(attribute(name, Tag.NOT_SETTABLE))
        raise IppError(Status.ATTRIBUTES_NOT_SETTABLE, "Only job-hold-until can be changed.")
    until = read_hold(request, call.printer_or_all, "")
    if request.unsupported:
        raise IppError(Status.ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, "The job cannot be held so.")
    if not until:
        raise bad_request("The request has no job-hold-until.")
    if until == "no-hold":
        control.release(call.gateway, call.actor, job)
    else:
        control.hold(call.gateway, call.actor, job, until)


def pause_printer(call: Call) -> None:
    control.set_paused(call.gateway, call.actor, call.printer, True)


def resume_printer(call: Call) -> None:
    control.set_paused(call.gateway, call.actor, call.printer, False)


def purge_jobs(call: Call) -> None:
    # CUPS's `cancel` sends these two: purge-jobs=false cancels the jobs without purging them, and
    # my-jobs=true cancels only one user's.
    forget, mine = call.request.boolean("purge-jobs"), call.request.boolean("my-jobs")
    if not mine:
        call.actor.check_operator(call.printer_or_all)
    if mine or forget is False:
        _cancel_many(call, bool(mine), by_name=bool(mine))
        return
    one = call.printer_or_all
    for printer in [one] if one else listing.printers(call.gateway, call.actor):
        if call.actor.may_use(printer):
            control.purge(call.gateway, call.actor, printer)


def identify_printer(call: Call) -> None:
    actions = call.request.strings("identify-actions")
    if others := [action for action in actions if action != "display"]:
        call.request.refuse(attribute("identify-actions", Tag.KEYWORD, *others))
    control.identify(call.gateway, call.actor, call.printer, call.request.string("message", 127))


def _ours(call: Call, mine: bool = False) -> list[Job]:
    """Return the unfinished jobs, without those that others put in the remote queue."""
    jobs = listing.jobs(call.gateway, call.actor, call.printer_or_all, mine=mine)
    return [job for job in jobs if job.phase != Phase.FOREIGN]


def _current_job(call: Call) -> Job:
    """Return the first unfinished job, which is what `cancel PRINTER` means by job-id 0."""
    if not (jobs := _ours(call)):
        raise IppError(Status.NOT_POSSIBLE, "There is no job to cancel.")
    return jobs[0]


def _cancel_many(call: Call, mine: bool, by_name: bool) -> None:
    """Cancel all unfinished jobs, or with `mine` only the caller's. job-ids can narrow that.

    With `by_name`, requesting-user-name says whose jobs are meant, whoever has logged in: that is
    how `cancel -u NAME` asks. Only an operator may name another user.
    """
    call.request.take("purge-jobs")
    actor = call.actor
    if by_name and actor.claimed not in ("", actor.name):
        actor.check_operator(call.printer_or_all)
        jobs = [job for job in _ours(call) if job.user == actor.claimed]
    else:
        jobs = _ours(call, mine)
    if wanted := set(call.request.integers("job-ids")):
        jobs = [job for job in jobs if job.id in wanted]
        if missing := sorted(wanted - {job.id for job in jobs}):
            # PWG 5100.11: if one of the jobs cannot be cancelled, none is.
            call.request.refuse(attribute("job-ids", Tag.INTEGER, *missing))
            raise IppError(Status.NOT_POSSIBLE, f"Job {missing[0]} is not an active job of yours.")
    control.cancel(
        call.gateway, call.actor, jobs, call.request.string("message", 127), bulk=not wanted
    )
