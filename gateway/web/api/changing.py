"""The routes that change a job. Each answers with the job as it then stands."""

from gateway.jobs import model
from gateway.service import control, idempotency, moving
from gateway.service.access import Actor
from gateway.web.api.call import Call
from gateway.web.api.models import Job, show_job
from gateway.web.api.parameters import CancelQuery, HoldQuery, MoveQuery, Query, WaitQuery
from gateway.web.api.problems import ProblemError, already_stored


def cancel_job(call: Call, query: CancelQuery) -> Job:
    job, actor = _job(call)
    control.cancel(call.gateway, actor, [job], force=query.force)
    return _show_changed(call, actor, job)


def hold_job(call: Call, query: HoldQuery) -> Job:
    job, actor = _job(call)
    control.hold(call.gateway, actor, job, query.until)
    return _show_changed(call, actor, job)


def release_job(call: Call, query: Query) -> Job:
    job, actor = _job(call)
    control.release(call.gateway, actor, job)
    return _show_changed(call, actor, job)


def reprint_job(call: Call, query: WaitQuery) -> Job:
    job, actor = _job(call)
    if (key := call.idempotency_key()) is None:
        job = control.restart(call.gateway, actor, job)
    else:
        job = call.accept(idempotency.restart_once(call.gateway, actor, job, key))
    with already_stored(job.id):
        return show_job(call.gateway, actor, call.wait(job, query.wait))


def move_job(call: Call, query: MoveQuery) -> Job:
    job, actor = _job(call)
    printer = call.printer(query.printer)
    moving.move(call.gateway, actor, job, printer, call.actor(printer))
    return _show_changed(call, actor, job)


def _job(call: Call) -> tuple[model.Job, Actor]:
    """As `Call.job`, but refuse a body: parameters in it would be ignored unnoticed."""
    found = call.job()
    if next(call.wire.blocks(), b"").strip() not in (b"", b"{}"):
        cure = "Put its parameters in the URL, as in move?printer=NAME."
        raise ProblemError("bad-request", "This route takes no body.", cure)
    return found


def _show_changed(call: Call, actor: Actor, job: model.Job) -> Job:
    with already_stored(job.id):
        return show_job(call.gateway, actor, call.gateway.spool.find.job(job.id) or job)
