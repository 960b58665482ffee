import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.operations.inflate import inflate
from gateway.service.errors import IppError


@given(
    st.lists(st.tuples(st.binary(max_size=9), st.integers(0, 70_000)), min_size=1, max_size=3),
    st.integers(1, 5000),
)
def test_inflating_does_not_depend_on_how_the_data_is_cut(members, step):
    parts = [piece * times for piece, times in members]
    packed = b"".join(map(gzip.compress, parts))
    blocks = list(inflate((packed[at : at + step] for at in range(0, len(packed), step)), "gzip"))
    assert b"".join(blocks) == b"".join(parts)
    assert all(len(block) <= 256 * 1024 for block in blocks)


def test_endless_empty_blocks_are_refused():
    empty_blocks = iter(lambda: b"\0\0\0\xff\xff" * 10_000, None)
    with pytest.raises(IppError, match="far longer"):
        list(inflate(empty_blocks, "deflate"))
