"""How fit a pool's members are for its next job, also those that other gateways serve.

The gateway that serves a member knows most about it, and stores that as a rating. Every gateway's
`PoolScheduler` applies the same rule to the same ratings, so they agree on who is to take a job.
"""

import threading
from collections.abc import Callable, Sequence
from enum import Enum

from msgspec import Struct, json

from gateway.spool import Signal, Spool


class Fitness(Enum):
    """How fit a member is for a job."""

    READY = 1
    FAILING = 2
    """Its last contact failed. A try does no harm, so it gets one if no member is ready."""
    STOPPED = 3
    """It would take the job and not print it, while another member may recover first."""


class Rating(Struct, frozen=True, omit_defaults=True):
    """What only the gateway that serves a member knows of it."""

    fitness: Fitness = Fitness.READY
    tried: tuple[str, ...] = ()
    """The direct jobs that it has failed, by the tokens of their requests."""
    full: bool = False
    """Its remote queue has no room."""
    load: tuple[bool, int, float] = (False, 0, 0)
    """The least of these has no transfer, then the shortest queue, then the oldest turn."""


class Exchange:
    """Trades one pool's ratings with the other gateways. Any thread may call it."""

    def __init__(self, spool: Spool, pool: str, token: Callable[[], str]) -> None:
        self._leases = spool.leases
        self._signals = spool.signals
        self._pool = pool.lower()
        self._token = token
        self._lock = threading.Lock()
        self._told: dict[str, Rating] = {}

    def tell(self, rate: Callable[[], dict[str, Rating]]) -> dict[str, Rating]:
        """Rate this gateway's members, and store what has changed."""
        with self._lock:
            ratings = rate()
            news = {key: rating for key, rating in ratings.items() if self._told.get(key) != rating}
            if news:
                texts = {key: json.encode(rating).decode() for key, rating in news.items()}
                self._leases.rate(self._token(), self._pool, texts)
            self._told = ratings
            return ratings

    def nudge(self) -> None:
        """Have the other gateways look for the pool's next job."""
        self._signals.send(Signal.RATED, self._pool)

    def forget(self) -> None:
        """Members have come or gone, so another gateway may have written over our ratings."""
        self._told = {}

    def hear(self, members: Sequence[str]) -> dict[str, Rating]:
        """The ratings of those of these members that another running gateway serves."""
        found = self._leases.ratings(self._token(), self._pool, members)
        return {key: json.decode(text or "{}", type=Rating) for key, text in found.items()}
