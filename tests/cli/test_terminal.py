"""Tables are laid out by the columns that a terminal gives each character."""

import pytest

from gateway.cli.terminal import aligned, clipped


@pytest.mark.parametrize(
    ("cell", "columns"),
    [
        ("日本語", 6),
        ("Rene\u0301", 4),
        ("a\u200bb", 2),
        ("\u0e19\u0e31\u0e01", 2),
        ("\U0001f469\u200d\U0001f4bb", 2),
    ],
    ids=["wide", "accent", "zero width", "Thai vowel", "joined emoji"],
)
def test_the_next_column_stays_in_line(cell, columns):
    lines = aligned([["12345678", "|"], [cell, "|"]])
    assert lines == ["12345678  |", cell + " " * (10 - columns) + "|"]


def test_a_control_character_among_wide_ones_takes_one_column():
    assert aligned([["日\x1b本", "|"], ["a", "|"]]) == ["日 本  |", "a      |"]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("日本語で", "日本語で"),
        ("日本語です", "日本..."),
        ("a日本語です", "a日本..."),
        ("123456789", "12345..."),
        ("e\u0301" * 8, "e\u0301" * 8),
    ],
)
def test_text_is_clipped_to_columns(text, shown):
    assert clipped(text, 8) == shown
