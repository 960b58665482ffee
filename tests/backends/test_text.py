import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.text import fold_accents, repair, tidy


@pytest.mark.parametrize(
    "gap", ["\r\n", "\0", "\t\x1b", "\x7f", "\x85", "\x9b", "\u2028", "\u2029", "\udcff"], ids=ascii
)
def test_a_run_of_unprintable_characters_becomes_one_space(gap):
    assert tidy(f"{gap}one{gap}two{gap}") == "one two"


@pytest.mark.parametrize(
    ("text", "limit", "cut"),
    [
        ("Zoë", 4, "Zoë"),
        ("Zoë", 3, "Zo"),
        ("日本語", 8, "日本"),
        ("one two", 4, "one"),
        ("a", 0, ""),
    ],
)
@pytest.mark.parametrize("clean", [tidy, repair])
def test_text_is_cut_to_bytes_between_characters(clean, text, limit, cut):
    assert clean(text, limit) == cut


@pytest.mark.parametrize(
    ("sent", "latin1", "text"),
    [
        ("René €".encode(), False, "René €"),
        ("Rene\u0301".encode(), False, "René"),
        ("René €".encode("cp1252"), False, "René €"),
        (b"\xc3\xa9", True, "Ã©"),
        (b"a\x81", False, "a\ufffd"),
        (b"a\nb", False, "a b"),
    ],
)
def test_a_name_is_recovered_from_the_bytes_that_a_client_sent(sent, latin1, text):
    assert repair(sent.decode(errors="surrogateescape"), 255, latin1=latin1) == text


@given(st.binary(), st.integers(0, 40))
def test_any_bytes_give_one_line_that_fits(sent, limit):
    text = repair(sent.decode(errors="surrogateescape"), limit)
    assert len(text.encode()) <= limit
    assert not {unicodedata.category(character) for character in text} & {"Cc", "Zl", "Zp"}


def test_accents_are_dropped_and_letters_without_a_plain_form_stay():
    assert fold_accents("René Rene\u0301 Büro ﬁ ß Ж") == "Rene Rene Buro fi ß Ж"
