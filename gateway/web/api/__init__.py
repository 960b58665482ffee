"""The JSON API under /api/v1. See docs/api.md.

`endpoint` takes each request, finds its row in `routes`, and reads its `parameters`. The row's
handler (`reading`, `printing` or `changing`) gets a `Call`, calls `gateway.service`, so that the
rules are the same as for IPP, and returns one of the `models`. Any failure becomes one of the
`problems`. `openapi` makes the schema from those same rows, parameters and models. `waiting` holds
the requests that wait for a job's end.
"""

from gateway.web.api.endpoint import Api

__all__ = ["Api"]
