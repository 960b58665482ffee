"""A print engine behind any port or daemon, whose counter and status a real snmpd serves."""

import threading
from collections import deque
from contextlib import contextmanager

from tests.peers.snmpd import (
    ACTIVITY,
    COUNTER_UNIT,
    COVER,
    ERROR_STATE,
    LIFE_COUNT,
    STATUS,
    Counter32,
    snmpd,
)

FAULTS = {"no paper": b"\x40\0", "jam": b"\x04\0", "cover": b"\0\0"}


class Engine:
    """Prints the pages that `received()` holds, one every `page_time`. Each ends with `mark`.

    `paper` is what has come out. `fault` is one of FAULTS or None, and `sheets` what is in the
    tray. While `held`, it works without putting out a page. With `counts` false, its counter
    stands still. `cancel()` is the button on its panel.
    """

    def __init__(self, agent, received, count, mark):
        self.agent = agent
        self.paper = []
        self.fault = None
        self.sheets = float("inf")
        self.held = False
        self.counts = True
        self.page_time = 0.01
        self.resting_status = 3
        self._received, self._count, self._mark = received, count, mark
        self._taken = 0
        self._buffer = deque()
        self._lock = threading.Lock()
        self._shown = None
        self._off = threading.Event()

    def options(self, **more):
        """The URI's options that lead to its agent."""
        return {"snmp": "true", "snmp_port": self.agent.port, "snmp_settle": 0.2} | more

    @property
    def idle(self):
        with self._lock:
            self._take()
            return not self._buffer

    def fail(self, fault):
        with self._lock:
            self.fault = fault
            self._show()

    def mend(self):
        self.sheets = float("inf")
        self.fail(None)

    def cancel(self):
        with self._lock:
            self._take()
            self._buffer.clear()

    def print_for_another_host(self, pages):
        with self._lock:
            self._buffer.extend([b"other"] * pages)
            self._show()

    def switch_off(self):
        """The engine stops, and its agent with it."""
        with self._lock:
            self._off.set()

    def run(self):
        while not self._off.wait(self.page_time):
            with self._lock:
                if self._off.is_set():
                    return
                if self._buffer and not (self.fault or self.held):
                    self.paper.append(self._buffer.popleft())
                    self._count += self.counts
                    self.sheets -= 1
                    self.fault = None if self.sheets else "no paper"
                self._take()
                self._show()

    def _take(self):
        pages = self._received().split(self._mark)[:-1]
        self._buffer.extend(pages[self._taken :])
        self._taken = len(pages)

    def _show(self):
        values = {
            LIFE_COUNT: Counter32(self._count % 2**32),
            STATUS: 5 if self.fault else 2,
            ACTIVITY: 1 if self.fault else 4 if self._buffer else self.resting_status,
            ERROR_STATE: FAULTS.get(self.fault, b"\0\0"),
            COVER: 3 if self.fault == "cover" else 4,
        }
        if values != self._shown:
            self.agent.set(values)
            self._shown = values


@contextmanager
def engine(received, *, count=1000, unit=7, mark=b"\f", **agent_options):
    """A running Engine. `unit` is its prtMarkerCounterUnit: 7 is impressions."""
    values = {STATUS: 2, ACTIVITY: 3, ERROR_STATE: b"\0\0", COVER: 4}
    values |= {COUNTER_UNIT: unit, LIFE_COUNT: Counter32(count)}
    with snmpd(values, **agent_options) as agent:
        running = Engine(agent, received, count, mark)
        (thread := threading.Thread(target=running.run)).start()
        try:
            yield running
        finally:
            running.switch_off()
            thread.join()
