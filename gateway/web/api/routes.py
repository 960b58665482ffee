"""The one table of the API's routes. It serves both to answer a request and to make the schema."""

import re
from collections.abc import Callable
from typing import Any, get_type_hints

from gateway.web.api import changing, printing, reading
from gateway.web.api.call import PREFIX, Call
from gateway.web.api.parameters import Query

Handler = Callable[[Call, Any], object]


class Route:
    """A method and a path. The handler's annotations give its parameters and its reply."""

    def __init__(
        self, method: str, path: str, handler: Handler, summary: str, *, keyed: bool = False
    ) -> None:
        self.method = method
        self.path = PREFIX + path
        self.handler = handler
        self.summary = summary
        self.keyed = keyed
        """It takes an Idempotency-Key."""
        self.prints = handler is printing.print_job
        """Its body is a document, and any further parameters are print options."""
        self.status = 201 if self.prints else 200
        hints = get_type_hints(handler)
        self.query: type[Query] = hints["query"]
        self.reply: type = hints["return"]
        self.pattern = re.compile(self.path.format(name="([^/]+)", id="([0-9]{1,10})"))


ROUTES = (
    Route("GET", "/printers", reading.list_printers, "List the printers"),
    Route("GET", "/printers/{name}", reading.get_printer, "Show a printer"),
    Route("POST", "/printers/{name}/jobs", printing.print_job, "Print the body", keyed=True),
    Route("GET", "/jobs", reading.list_jobs, "List the jobs"),
    Route("GET", "/jobs/{id}", reading.get_job, "Show a job, or wait for its end"),
    Route("POST", "/jobs/{id}/cancel", changing.cancel_job, "Cancel a job"),
    Route("POST", "/jobs/{id}/hold", changing.hold_job, "Hold a waiting job"),
    Route("POST", "/jobs/{id}/release", changing.release_job, "Release a held job"),
    Route("POST", "/jobs/{id}/reprint", changing.reprint_job, "Print a job again", keyed=True),
    Route("POST", "/jobs/{id}/move", changing.move_job, "Move a waiting job to another printer"),
)
