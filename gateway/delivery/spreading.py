"""Deciding which of its devices a gateway passes to others. Each decides only for its own."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Holding(NamedTuple):
    """One leased device."""

    device: str
    holder: str
    busy: bool
    """It has jobs, or has just had some."""
    handicaps: Mapping[str, int]
    """The gateways that may have it, and how badly each would serve it. Mostly all, with 0."""


def moves(me: str, holdings: Sequence[Holding]) -> dict[str, str]:
    """The gateway that each of these devices should go to.

    A device goes to a gateway that serves it better. Among equals, the busy devices are evened out,
    and then all. Each move narrows a difference of two or more, so moving comes to an end.
    """
    total = Counter(holding.holder for holding in holdings)
    busy = Counter(holding.holder for holding in holdings if holding.busy)
    takers = {}
    for device, holder, is_busy, handicaps in sorted(holdings, key=lambda each: not each.busy):
        if holder != me:
            continue
        load = busy if is_busy else total
        others = [(cost, load[t], total[t], t) for t, cost in handicaps.items() if t != me]
        if not others:
            continue
        cost, _, _, taker = min(others)
        own = handicaps.get(me, float("inf"))
        if cost < own or (cost == own and load[me] - load[taker] >= 2):
            takers[device] = taker
            total.update({me: -1, taker: 1})
            busy.update({me: -is_busy, taker: is_busy})
    return takers
