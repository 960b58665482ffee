import re
import subprocess

import pytest

from gateway.convert import installed
from gateway.printers.testpage import make_test_page
from gateway.service.context import Gateway
from tests.peers import need
from tests.web.console.support import Browser

PLACE = "Büro (2) ^XZ~JA\\"


def page_for(local, **keys):
    site = local({"office": {"location": PLACE, **keys}})
    return make_test_page(Gateway(site.settings).printers.default)


def run(program, package, *arguments, data):
    command = [need(program, package), *arguments]
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout.decode()


@pytest.mark.parametrize("language", ["raw", "text"])
def test_a_raw_or_text_printer_gets_narrow_lines_with_crlf_and_a_form_feed(local, language):
    site = local({"office": {"language": language, "location": "Hall\x1bE " * 20}})
    Browser(site).post("/console/printers/office/test-page")
    [page] = site.stored(1)
    assert re.fullmatch(rb"([ -~]{1,32}\r\n)+\f", page)
    assert b"Printer: office" in page


def test_a_page_printer_gets_a_pdf_of_its_own_paper(local):
    kind, page = page_for(local, language="pcl5", media=("na_letter_8.5x11in",))
    assert kind == "application/pdf"
    assert "612 x 792 pts" in run("pdfinfo", "poppler-utils", "-", data=page)
    assert "Buro (2) ^XZ~JA\\" in run("pdftotext", "poppler-utils", "-", "-", data=page)


def test_without_converters_a_postscript_printer_gets_postscript(local, monkeypatch):
    monkeypatch.setattr(installed, "find", lambda _: None)
    kind, page = page_for(local, language="postscript", color=True)
    assert kind == "application/postscript"
    text = run("gs", "ghostscript", "-q", "-sDEVICE=txtwrite", "-o", "-", "-", data=page)
    assert "Buro (2) ^XZ~JA\\" in text


def test_a_label_printer_gets_one_label_of_its_own_size(local):
    _, label = page_for(local, language="zpl", media=("custom_2x1in_2x1in",), resolution=(300,))
    assert label.startswith(b"^XA^PW600^LL300")
    assert (label.count(b"^XZ"), label.count(b"~")) == (1, 0)
    assert max(map(int, re.findall(rb"\^FO\d+,(\d+)", label))) < 270


def test_a_tspl_printer_gets_one_label_whose_text_stays_text(local):
    _, label = page_for(local, language="tspl", location='"\r\nKILL "*"', darkness=7)
    lines = label.decode().splitlines()
    assert (lines[0], lines[-1]) == ("SIZE 101.6 mm,152.4 mm", "PRINT 1,1")
    assert "DENSITY 7" in lines
    assert [line.count('"') for line in lines if "KILL" in line] == [4]


def test_a_receipt_printer_gets_text_and_a_cut(local):
    _, receipt = page_for(local, language="escpos", location="Hall\x1bp0")
    assert re.fullmatch(rb"\x1b@([ -~]{1,32}\n)+\x1bd\x04\x1dVB\0", receipt)
