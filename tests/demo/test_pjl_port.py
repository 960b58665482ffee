import socket

import pytest

from gateway.demo.printer import DemoPrinter
from tests.peers import wait_for

UEL = b"\x1b%-12345X"
OWN_PJL = b'%s@PJL JOB NAME="own"\r\n@PJL ENTER LANGUAGE=PCL\r\n\x1bE%s@PJL EOJ\r\n%s' % (
    UEL,
    UEL,
    UEL,
)


def pjl(*commands):
    return UEL + "".join(f"@PJL {command}\r\n" for command in commands).encode() + UEL


def job(name, document):
    return pjl("USTATUS JOB=ON", f'JOB NAME="{name}"') + document + pjl(f'EOJ NAME="{name}"')


def answer(client):
    data = b""
    while (byte := client.recv(1)) not in (b"\f", b""):
        data += byte
    return data.decode().splitlines()


def paper(printer):
    return [each.path.read_bytes() for each in reversed(printer.received())]


@pytest.fixture
def printer(tmp_path):
    with DemoPrinter(tmp_path) as printer:
        yield printer


@pytest.fixture
def client(printer):
    with socket.create_connection(("127.0.0.1", printer.raw_port), 30) as client:
        yield client


@pytest.mark.parametrize(
    ("document", "pages"),
    [
        (b"one\r\n\f", ["PAGES=1"]),
        (b"one\ftwo", ["PAGES=2"]),
        (b"%!PS\n%%Pages: 2\n%%Page: 1 1\n%%Page: 2 2\n", ["PAGES=2"]),
        (b"%PDF-1.4 /Type /Pages /Type /Page ", ["PAGES=1"]),
        pytest.param(b"\x1b%-1234" * 20_000, [], id="large"),
        (OWN_PJL, []),
    ],
)
def test_each_job_of_a_connection_is_saved_as_it_was_and_reported(printer, client, document, pages):
    client.sendall(job("a", document) + pjl("ECHO between") + job("b", document))
    answers = [answer(client) for _ in range(3)]
    answers.remove(["@PJL ECHO between"])
    assert answers == [["@PJL USTATUS JOB", "END", f'NAME="{name}"', *pages] for name in "ab"]
    assert paper(printer) == [document, document]


def test_a_job_waits_in_the_printer_for_paper_even_if_its_client_leaves(printer, client):
    client.sendall(pjl("USTATUS DEVICE=ON", "INFO STATUS"))
    assert answer(client)[:2] == ["@PJL INFO STATUS", "CODE=10001"]
    printer.output.empty_tray.touch()
    assert answer(client)[:2] == ["@PJL USTATUS DEVICE", "CODE=41000"]
    client.sendall(job("a", b"page") + pjl("INFO STATUS") + job("cut", b"half")[:-40])
    assert answer(client)[:2] == ["@PJL INFO STATUS", "CODE=41000"]
    client.close()
    assert paper(printer) == []
    printer.output.empty_tray.unlink()
    assert wait_for(lambda: paper(printer)) == [b"page"]


def test_data_without_pjl_is_printed_when_its_connection_ends(printer, client):
    client.sendall(b"plain")
    client.shutdown(socket.SHUT_WR)
    assert answer(client) == []
    assert paper(printer) == [b"plain"]
