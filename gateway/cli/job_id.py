"""A job's id as a command's argument: 2, or office-2 as `lp` and `lpstat` print it."""

import re

from gateway.settings.errors import shown

_FORM = re.compile(r"(?:(?P<printer>.+)-)?(?P<number>[0-9]{1,19})")
_LARGEST = 2**63 - 1


class JobId(int):
    """A job's number, and the printer that was named with it, if any."""

    printer = ""


def read_job_id(text: str) -> JobId:
    """Parse an id. Raises ValueError, which click shows as a usage error."""
    form = _FORM.fullmatch(text.strip())
    if not form or not 1 <= int(form["number"]) <= _LARGEST:
        raise ValueError(f"{shown(text)} is not a job's id, such as 2 or office-2.")
    job_id = JobId(form["number"])
    job_id.printer = form["printer"] or ""
    return job_id
