"""The bounds of the caches of listed jobs."""

from types import SimpleNamespace

import pytest

from gateway.jobs.list_memory import MAX_BYTES, MAX_LISTS, ListMemory


def jobs(count=1, ticket=2):
    return [SimpleNamespace(ticket_json="x" * ticket)] * count


def held(memory, names):
    return [name for name in names if memory.recall(name)]


def test_the_list_that_was_asked_for_longest_ago_makes_room():
    memory = ListMemory()
    for name in [*range(MAX_LISTS), 0, MAX_LISTS]:
        memory.keep(name, {1: 1}, jobs())
    assert held(memory, range(MAX_LISTS + 1)) == [0, *range(2, MAX_LISTS + 1)]


@pytest.mark.parametrize(
    ("listed", "more"),
    [(jobs(1500), 0), (jobs(ticket=MAX_BYTES // 3), 0), (jobs(), MAX_BYTES // 3)],
    ids=["many jobs", "a long ticket", "a long answer"],
)
def test_large_lists_are_bounded_by_their_bytes(listed, more):
    memory = ListMemory()
    for name in "abcddd":
        memory.keep(name, {1: 1}, listed, more)
    assert held(memory, "abcd") == ["c", "d"]


def test_a_list_that_is_empty_or_too_large_is_dropped_and_pushes_no_other_out():
    memory = ListMemory()
    for name in "abc":
        memory.keep(name, {1: 1}, jobs())
    memory.keep("b", {}, [])
    memory.keep("c", {1: 1}, jobs(), MAX_BYTES)
    assert (held(memory, "abc"), len(memory._lists)) == (["a"], 1)
