"""CUPS's own lpd and socket backends, run as cupsd runs them."""

import subprocess
import tempfile

from tests.peers import need


def print_with_cups(uri, data, *, copies=1, title="report"):
    backend = need(f"/usr/lib/cups/backend/{uri.partition(':')[0]}", "cups")
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        command = [backend, "1", "ann", title, str(copies), "", file.name]
        # The backends take descriptors 3 and 4 for cupsd's back and side channels.
        with_channels = ["sh", "-c", 'exec "$@" 3>/dev/null 4</dev/null', "sh", *command]
        done = subprocess.run(
            with_channels, env={"DEVICE_URI": uri}, capture_output=True, text=True, timeout=30
        )
    assert done.returncode == 0, done.stderr


def as_received(job):
    """What a FakeLpd can tell of a job, apart from names that each sender makes up."""
    return {
        "queue": job.queue,
        "files": list(job.files.values()),
        "print lines": [line[0] for line in job.control if line[0].islower()],
        "user": job.line("P"),
        "title": job.line("J"),
        "banner": job.line("L") is not None,
        "order": job.order,
    }
