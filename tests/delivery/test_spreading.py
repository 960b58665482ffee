"""The rule by which gateways pass devices to each other."""

from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from gateway.delivery.spreading import Holding, moves

GATEWAYS = "abc"
EQUAL = dict.fromkeys(GATEWAYS, 0)


def settled(holdings):
    for _ in range(10):
        before = holdings
        for me in GATEWAYS:
            takers = moves(me, holdings)
            assert all(each.holder == me for each in holdings if each.device in takers)
            holdings = [h._replace(holder=takers.get(h.device, h.holder)) for h in holdings]
        if holdings == before:
            return holdings
    raise AssertionError("the devices never come to rest")


@given(st.lists(st.tuples(st.sampled_from(GATEWAYS), st.booleans()), max_size=30))
def test_busy_devices_and_idle_ones_come_to_rest_evenly_spread(devices):
    holdings = settled([Holding(str(n), *each, EQUAL) for n, each in enumerate(devices)])
    busy = Counter(each.holder for each in holdings if each.busy)
    total = Counter(each.holder for each in holdings)
    assert max(busy[g] for g in GATEWAYS) - min(busy[g] for g in GATEWAYS) <= 1
    assert max(total[g] for g in GATEWAYS) - min(total[g] for g in GATEWAYS) <= 1


def test_a_device_goes_where_it_is_served_best_whatever_the_load():
    holdings = [Holding(str(n), "a", False, {"a": 1, "b": 0}) for n in range(4)]
    assert moves("a", holdings) == dict.fromkeys("0123", "b")
    assert moves("b", [each._replace(holder="b") for each in holdings]) == {}


def test_a_gateway_that_is_leaving_passes_on_all_that_another_can_take():
    holdings = [Holding("net", "a", True, {"b": 0}), Holding("local", "a", True, {})]
    assert moves("a", holdings) == {"net": "b"}
