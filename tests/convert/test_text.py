# ruff: noqa: RUF001
import codecs
import re

import pytest

from gateway.convert.formats import BLOCK
from tests import samples
from tests.convert import paper
from tests.convert.job import printer

LETTER = "Grüße aus Köln\n\n\tcafé “naïve” 5 €\nThe end\n"
SAVED = {
    "crlf": LETTER.replace("\n", "\r\n").encode(),
    "cr": LETTER.replace("\n", "\r").encode(),
    "bom": LETTER.encode("utf-8-sig"),
    "utf-16": LETTER.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + LETTER.encode("utf-16-be"),
    "utf-16 with no mark": LETTER.encode("utf-16-le"),
    "cp1252": LETTER.encode("cp1252"),
    "decomposed": LETTER.replace("é", "e\u0301").encode(),
    "coloured": LETTER.replace("The", "\x1b[1;31mX\bThe\x1b[0m").encode() + b"\x1a",
}


def test_text_gives_the_same_page_however_it_was_saved(convert):
    """Pages and line printers share one reader, so the next test has the other forms."""
    names = ["utf-16", "cp1252"]
    files = convert([LETTER.encode(), *(SAVED[name] for name in names)]).files
    [clean], *others = (paper.rendered(data, dpi=72) for data in files)
    assert paper.ink(clean)
    assert [side.tobytes() == clean.tobytes() for [side] in others] == [True] * len(names)


@pytest.mark.parametrize("name", SAVED)
def test_a_line_printer_gets_its_own_encoding_crlf_and_a_form_feed(convert, name):
    expected = 'Grüße aus Köln\r\n\r\n\tcafé "naïve" 5 EUR\r\nThe end\r\n\f'
    assert convert(SAVED[name], "text").data == expected.encode("cp437")


def test_the_words_are_on_their_pages_in_order(convert):
    pages = paper.words(convert(samples.text() + "Ελληνικά Русский\n\f".encode(), "pdf").data)
    assert [page.split()[:2] for page in pages] == [["Page", "1"], ["Page", "2"], ["Page", "3"]]
    assert "Ελληνικά Русский" in pages[2]


def test_long_lines_wrap_and_long_texts_run_on(convert):
    lines = ["x" * 80, "y" * 200, *(f"line{n}" for n in range(70))]
    first, second = paper.words(convert("\n".join(lines).encode(), "pdf").data)
    assert first.split()[0] == "x" * 80
    assert first.count("y") == 200
    assert (first + second).split()[-70:] == lines[2:]


def test_landscape_text_has_longer_lines(convert):
    [page] = paper.words(convert(b"x" * 125, "pdf", orientation=4).data)
    assert page.split() == ["x" * 125]


def test_a_program_sent_as_text_is_printed_and_not_run(convert):
    [page] = paper.words(convert(b"%!PS\nshowpage showpage\n", "pdf", "text/plain").data)
    assert page.split() == ["%!PS", "showpage", "showpage"]


def test_escapes_do_not_reach_a_line_printer(convert):
    assert convert(b"a\x1bEb\x07", "text", "text/plain").data == b"aEb\r\n\f"


def test_utf_8_with_a_stray_byte_is_not_taken_for_a_code_page(convert):
    error = convert.refusal("Grüße aus Köln\n".encode() + b"caf\xe9\n", "text")
    assert "Line 2 is not utf-8" in error.message


def test_a_declared_or_configured_character_set_is_used(convert):
    document, expected = "Привет".encode("koi8-r"), "Привет\r\n\f".encode("cp866")
    cyrillic = printer("text", encoding="cp866")
    assert convert(document, cyrillic, "text/plain; charset=koi8-r").data == expected
    assert (
        convert(document, printer("text", encoding="cp866", text_charset="koi8-r")).data == expected
    )


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ("Total\r_____\nnext\n", "Total\r_____\nnext"),
        ("_____\rTotal\r\n", "Total\r_____"),
        ("_\bu_\bp and N\bNo\n", "up and No\r__     N"),
        ("ab cd\b\b\b\b\b__ __\n", "ab cd\r__ __"),
        ("a\tb\r\t_\n", "a       b\r        _"),
        ("left\r      right\n", "left  right"),
        ("cafe\b' typo\b\b\b\bgood x\b \by\n", "café good y"),
        ("one\rtwo\nthree\r\r\nfour\n\rfive", "one\ntwo\nthree\nfour\nfive"),
        ("Sign\r____\r", "Sign\n____"),
        ("\x1b[1mbold\x1b(B\x1b[m plain\x1b[m\x0f", "bold plain"),
        ("\x1b(B\x1b[m\x1b[?25l\x1b=\x1b7hello\x1b8\x1b[?25h", "hello"),
        ("\x1b]0;title\x07a \x1b]8;;file:///x\x1b\\link\x1b]8;;\x1b\\", "a link"),
        ("\x1b[2J\x1b[HName\x1b[3CAge\x1b[2;1HAnn\x1b[2;8H42", "Name   Age\nAnn    42"),
        ("10%\r\x1b[K50%\r\x1b[Kdone\n", "done"),
        ("\x1b(0lqk\x1b(B ok", "┌─┐ ok"),
    ],
)
def test_overstriking_and_a_terminals_codes_give_what_was_meant(convert, written, printed):
    expected = printed.replace("\n", "\r\n") + "\r\n\f"
    assert convert(written.encode(), "text").data.decode("cp437") == expected


@pytest.mark.parametrize(
    ("words", "charset"),
    [
        ("Καλημέρα, το τιμολόγιο είναι έτοιμο.", "cp1253"),
        ("שלום, החשבונית שלך מוכנה לתשלום", "cp1255"),
        ("Siparişiniz yarın kargoya verilecek, teşekkürler.", "cp1254"),
        ("您好，您的訂單已經出貨，謝謝。", "big5"),
        ("안녕하세요, 주문하신 상품이 발송되었습니다.", "cp949"),
        ("ご注文の商品を発送しました。", "cp932"),
        ("Здравствуйте, ваш заказ отправлен.", "koi8-r"),
        ("Děkujeme, vaše objednávka přijde ve středu večer.", "cp1250"),
    ],
)
def test_text_in_another_code_page_is_refused_until_that_is_named(convert, words, charset):
    document = f"Order 1234, Example Ltd.\n{words}\n".encode(charset)
    message = convert.refusal(document, "text").message
    assert "`text_charset`" in message
    suggested = re.search(r"looks like ([-\w]+)", message)[1]
    told = printer("text", encoding="utf-8", text_charset=suggested)
    assert words in convert(document, told).data.decode()


@pytest.mark.parametrize(
    "words",
    [
        "Größe: 3 m², 25 °C, ½ kg, £5, © Müller®",
        "ÄÖÜ äöü ß áéíóú ñ àéîõü ÆØÅ",
        "« Où êtes-vous ? » Elle a été créée à Noël.",
        "¿Qué? ¡Sí! Informações, você, coração.",
        "Hyvää päivää, Søren. Blåbærsyltetøy.",
        "Það er ný útgáfa í boði.",
        "————————— ·········",
    ],
)
def test_western_text_raises_no_alarm(convert, words):
    unicode = printer("text", encoding="utf-8")
    assert convert(words.encode("cp1252"), unicode).data.decode() == f"{words}\r\n\f"


def test_japanese_mail_names_its_own_character_set(convert):
    unicode = printer("text", encoding="utf-8")
    assert convert("請求書 1".encode("iso2022_jp"), unicode).data.decode() == "請求書 1\r\n\f"


@pytest.mark.parametrize(
    ("seam", "expected"), [("\r\n", b"\r\n"), ("é", b"\x82"), ("e\u0301", b"\x82")]
)
def test_nothing_is_torn_between_two_blocks(convert, seam, expected):
    filler = b"x" * (BLOCK - 1)
    assert convert(filler + seam.encode() + b"y", "text").data == filler + expected + b"y\r\n\f"


@pytest.mark.parametrize(
    ("document", "language", "cause"),
    [
        (b"ok\nbad \x81\n", "text", "Line 2 is not cp1252"),
        (b"binary\0\0 data", "text", "zero bytes"),
        (b" \r\n\f", "postscript", "nothing to print"),
        ("Привет".encode(), "text", "cp437, has no"),
        ("\U00016e40".encode(), "postscript", "No font on the gateway has"),
    ],
)
def test_text_that_cannot_be_printed_names_the_cause(convert, document, language, cause):
    assert cause in convert.refusal(document, language, "text/plain").message
