"""Whatever a daemon lists, command 05 names no row but ours, and only BackendError is raised.

The real backend follows and cancels one job on a modelled queue, whose listings are damaged on
their way. Every other row differs from ours in a field that the listing shows. A listing has no
check sum, so damage that rewrites a number or a field into another valid one cannot be noticed:
the junk that is spliced in has a character that no valid field has.
Set FUZZ_FACTOR for a longer run, with --timeout=0.
"""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from threading import Event
from unittest.mock import patch

from hypothesis import assume, event, given, settings
from hypothesis import strategies as st

from backends import open_backend
from backends.lpd.handle import Handle
from backends.lpd.queue_commands import FarQueue
from backends.outcomes import BackendError, Fate
from tests.backends.lpd.listings import REPLIES, windows

EXAMPLES = 200 * int(os.environ.get("FUZZ_FACTOR", "1"))
MARKER, ORIGIN, SIZE = "g1f0c9a42", "192.0.2.1", 5000
SAMPLES = [path.read_bytes() for path in sorted(REPLIES.glob("*/*.txt"))]
TITLES = ["report", "Договор", "Отчёт", "日本語", "7 bytes", "eve: 1st [job 041x]", "no entries"]


@dataclass(frozen=True)
class Job:
    number: int
    owner: str
    title: str
    size: int = SIZE
    host: str = ORIGIN
    marker: str = ""

    @property
    def source(self):
        return f"{self.title} #{self.marker}" if self.marker else self.title


def long_form(label, name):
    def render(jobs, encoding):
        rows = (
            f"\n{j.owner}: 1st   [job {label(j)}]\n\t{name(j)}   {j.size} bytes\n" for j in jobs
        )
        return f"raw is ready\n{''.join(rows)}".encode(encoding, "replace")

    return render


def short_form(jobs, encoding):
    rows = "".join(f"1st    {j.owner:10} {j.number:<4} {j.title:30} {j.size} bytes\n" for j in jobs)
    return f"Rank   Owner      Job  Files   Total Size\n{rows}".encode(encoding, "replace")


def lprng(jobs, encoding):
    rows = "".join(
        f"1  {j.owner}@{j.marker or j.host}+{j.number}  A  {j.number} {j.title} {j.size} 03:12:38\n"
        for j in jobs
    )
    head = f"Printer: raw@host\n Queue: {len(jobs)} printable jobs\n Rank   Owner/ID   Job\n"
    return (head + rows).encode(encoding, "replace")


def windows_form(jobs, encoding):
    rows = (
        windows((j.owner, "Waiting", j.title, j.number, j.size), address=j.host, encoding=encoding)
        for j in jobs
    )
    return windows() + b"".join(row.removeprefix(windows()) for row in rows)


# For each dialect: how it lists, and the fields that it shows.
COMMON = ("owner", "title", "size")
DIALECTS = {
    "bsd": (long_form(lambda j: f"{j.number:03}{j.host}", lambda j: j.source), (*COMMON, "host")),
    "unpadded": (long_form(lambda j: f"{j.number}{j.host}", lambda j: j.source), COMMON),
    "rfc": (long_form(lambda j: f"{j.number} {j.host}", lambda j: j.title), (*COMMON, "host")),
    "cups": (long_form(lambda j: f"{j.number} localhost", lambda j: j.title), COMMON),
    "short": (short_form, COMMON),
    "lprng": (lprng, (*COMMON, "host")),
    "windows": (windows_form, (*COMMON, "host")),
}
VALUES = {
    "owner": ["ann", "bob", "root", "anne"],
    "title": TITLES,
    "size": [SIZE, 77, 90210],
    "host": [ORIGIN, "10.9.8.7"],
}

junk = st.binary(max_size=6) | st.sampled_from([b"\n", b" ", b"\0", b"7", b"]", b"9" * 500])
junk = junk.map(lambda data: b"~" + data + b"~")
lines = st.sampled_from([line for sample in SAMPLES for line in sample.splitlines(True)])
place = st.floats(0, 1)
damages = st.one_of(
    st.just(("none",)),
    st.tuples(st.just("cut"), place),
    st.tuples(st.just("splice"), place, st.integers(0, 12), junk),
    st.tuples(st.just("line"), place, lines),
    st.tuples(st.sampled_from(["repeat", "join", "indent"]), place),
    st.tuples(st.just("replace"), st.binary() | st.lists(lines, max_size=8).map(b"".join)),
)


def damaged(data, kind, *how):
    if kind in ("none", "replace"):
        return how[0] if how else data
    if kind in ("cut", "splice"):
        at = int(how[0] * len(data))
        return data[:at] if kind == "cut" else data[:at] + how[2] + data[at + how[1] :]
    rows = data.splitlines(True)
    row = rows[at := int(how[0] * (len(rows) - 1))]
    changes = {"repeat": row * 2, "join": row.rstrip() + b" ", "indent": b"  " + row}
    rows[at] = how[1] + row if kind == "line" else changes[kind]
    return b"".join(rows)


@st.composite
def queues(draw):
    """A dialect, our job, its handle as the sender leaves it, and other people's jobs."""
    dialect = draw(st.sampled_from(list(DIALECTS)))
    numbers = st.sampled_from([4, 7, 41, 42, 141, 419])
    owner, title = draw(st.sampled_from(["ann", "root"])), draw(st.sampled_from(TITLES))
    ours = Job(draw(numbers), owner, title, marker=MARKER)
    renumbers = dialect in ("cups", "windows")
    handle = Handle(
        draw(numbers) if renumbers or dialect == "lprng" else ours.number,
        MARKER,
        owner,
        title,
        ours.source,
        (SIZE, 5120),
        before=() if renumbers else None,
        marked=dialect == "lprng",
        origin=ORIGIN,
    )
    others = []
    for _ in range(draw(st.sampled_from([1, 1, 1, 2, 3]))):
        fields = draw(st.sets(st.sampled_from(DIALECTS[dialect][1]), min_size=1, max_size=2))
        differences = {
            name: draw(st.sampled_from([v for v in VALUES[name] if v != getattr(ours, name)]))
            for name in sorted(fields)
        }
        number = draw(st.just(ours.number) | numbers)
        others.append(replace(ours, number=number, marker="", **differences))
    return dialect, ours, handle, others


class Daemon:
    """Answers the backend's commands in place of a connection."""

    def __init__(self, render, encoding, answer):
        self.jobs, self.damage = [], ("none",)
        self.removals = []
        self._render, self._encoding, self._answer = render, encoding, answer

    @property
    def listing(self):
        return damaged(self._render(self.jobs, self._encoding), *self.damage)

    def ask(self, command, operands, stop, patience):
        if command == 5:
            self.removals.append(operands)
            return self._answer, True
        return self.listing, True


encodings = st.sampled_from(["utf-8", "cp1251"])


def connect(daemon):
    return patch.object(FarQueue, "_ask", daemon.ask)


@settings(max_examples=EXAMPLES)
@given(
    queues(),
    st.integers(0, 3),
    st.sampled_from([0, 1, 3]),
    st.lists(
        st.booleans().flatmap(lambda whole: st.just(("none",)) if whole else damages),
        min_size=1,
        max_size=3,
    ),
    encodings,
    st.sampled_from([b"", b"\0", b"\1", b"dequeued\n"]) | st.binary(),
)
def test_no_listing_leads_to_the_removal_of_anothers_job(queue, at, stay, steps, encoding, answer):
    dialect, ours, handle, others = queue
    daemon = Daemon(DIALECTS[dialect][0], encoding, answer)
    backend, text = open_backend("lpd://127.0.0.1/raw"), handle.encode()
    with connect(daemon), patch("backends.lpd.removal._PAUSES", ()):
        for step, damage in enumerate(steps):
            daemon.jobs = others[:at] + [ours] * (step < stay) + others[at:]
            daemon.damage = damage
            with suppress(BackendError):
                if step == len(steps) - 1:
                    backend.cancel(text, {})
                    raise AssertionError("Called cancelled, though the daemon removes nothing.")
                seen = backend.list({0: text}, Event()).ours.get(0)
                text = (seen and seen.handle) or text
    event(f"{len(daemon.removals)} removals")
    for removal in daemon.removals:
        agent, number = removal.split()
        hit = [j for j in daemon.jobs if j.number == int(number) and agent in ("root", j.owner)]
        assert ours in hit
        # A second job of our number must stop the removal, unless the damage hid it. Only the BSD
        # family really lists such twins, so only there does a mere gap stop it too.
        kind = daemon.damage[0]
        may_have_twins = dialect not in ("cups", "lprng", "windows")
        if kind == "none" or (may_have_twins and kind != "splice" and not hides_a_row(daemon)):
            assert hit == [ours]


def hides_a_row(daemon):
    """Whether the damage may have taken a row away without a trace, such as one of our number."""
    return daemon.damage[0] == "cut" and daemon.listing.endswith(b"\n")


@settings(max_examples=EXAMPLES)
@given(queues(), st.integers(0, 3), damages, encodings)
def test_a_job_that_is_listed_never_counts_as_gone(queue, at, damage, encoding):
    dialect, ours, handle, others = queue
    daemon = Daemon(DIALECTS[dialect][0], encoding, b"")
    daemon.jobs, daemon.damage = [*others[:at], ours, *others[at:]], damage
    # These can turn our row into a well-formed one of a stranger's.
    another_name = damage[0] == "line" and b" bytes" in damage[2]
    masked_and_larger = damage[0] == "repeat" and not ours.title.isascii()
    renamed = (another_name or masked_and_larger) and dialect in ("rfc", "cups")
    assume(damage[0] not in ("splice", "replace") and not renamed and not hides_a_row(daemon))
    with connect(daemon), suppress(BackendError):
        seen = open_backend("lpd://127.0.0.1/raw").list({0: handle.encode()}, Event()).ours.get(0)
        assert seen is None or seen.fate in (Fate.WAITING, Fate.UNTRACKED)
