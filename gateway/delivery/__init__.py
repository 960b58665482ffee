"""Takes jobs from the spool, converts and sends them, and follows them to their end.

Delivery is one process, which `start_delivery` keeps alive. It shares nothing with the web workers
but the spool. Each of its threads owns a part of the state:

main thread       `Scheduler`: reads the spool's signals, keeps the time, and wakes the others. It
                  owns the `Lineup`, which follows the catalogue of printers.
"device"          One for each host and port that has work. It owns its `Device`, and that
                  device's `Picker`, `Poller`, `Queue`, `Tracker` and `Attempt` objects, and makes
                  every transfer and every listing. The main thread only asks it to look for jobs or
                  to stop, and brings its timers forward, where a lost race costs only a delay.
"lookahead"       At most one, which converts a job that is next in its queue (`Lookahead`).
"cancel"          One for each queue with a job to remove from the printer (`Remover`), so that a
                  cancel never waits for a transfer.
"status"          One for each device whose reports of jobs are due. The backend starts it, and
                  it stores them through `Reports`.
"housekeeping"    Ends holds and time-outs, and forgets old jobs (`Housekeeping`).
"heartbeat"       With a shared database, keeps this gateway's leases. The main thread takes and
                  passes them on (`LeasedShare`). "cut-off" frees the printers if the heartbeat goes
                  unanswered, and "watchdog" has a frozen process killed.
"supervisor"      Tells the scheduler when the worker that started this process has left.
"snmp"            One for each SNMP reading under way (`Supplies`).

A pool has no thread: its members' threads ask its `PoolScheduler` for their next job.

Jobs belong to no thread. Every change to one is a transaction that first checks where the job
stands, so of two threads or processes that race, one finds that it came too late.
"""

from gateway.delivery.supervisor import start_delivery

__all__ = ["start_delivery"]
