"""An LPD client (RFC 1179, RFC 2569) that follows and cancels its jobs in the remote queue.

`control` lays a job out as LPD files, and `job_transfer` sends them. LPD gives back no job id, so
each job carries a random marker, which is stored in its `handle`. To follow a job,
`queue_commands` fetches the daemon's listing, `listing` parses it, `matching` finds the job's row,
and `tracking` reports the result. `removal` cancels a job only if its row is certain. `backend`
ties these together.
"""

from backends.lpd.backend import LpdBackend
from backends.lpd.uri import parse
from backends.protocol import Backend


def from_uri(uri: str) -> Backend:
    return LpdBackend(parse(uri))
