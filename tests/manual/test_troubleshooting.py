"""Causes the faults of docs/troubleshooting.md, and checks its quotations and its cures."""

import pytest

from tests import samples
from tests.manual.page import Page
from tests.peers import wait_for
from tests.peers.fake_printers import BIG, SocketSink
from tests.peers.lpd import lpd_daemon
from tests.peers.snmpd import OUT_OF_PAPER, label_printer, named

PAGE = "docs/troubleshooting.md"
PRINT = "ipp-gateway print docs/sample.pdf --wait -P"


@pytest.mark.long
def test_each_fault_says_what_the_page_quotes(office):
    """One gateway serves all the sections, since its start costs more than any of them."""
    laser = office.plug_in(SocketSink(), "192.0.2.10", OUT_OF_PAPER)
    hall = office.plug_in(SocketSink(), "192.0.2.11", named("MFG:Acme;MDL:Laser 2;CMD:PJL,PCL;"))
    labels = office.plug_in(SocketSink(), "192.0.2.12", label_printer((100000, 50000), 300))
    office.run("ipp-gateway printer add office socket://192.0.2.10?timeout=1 language=postscript")
    office.run("ipp-gateway printer add hall socket://192.0.2.11")
    office.run("ipp-gateway printer add labels socket://192.0.2.12 language=zpl")
    assert "No gateway is running" in office.run("ipp-gateway status", 3).splitlines()[-1]
    (office.folder / "gateway.toml").write_text("workers = 1\nlisten = '0.0.0.0:8631'\n")
    assert "Only this machine" not in office.serve("ipp-gateway serve --config gateway.toml")
    for heading, section, printer in [
        ("Nothing prints", nothing_prints, hall),
        ("Garbage prints", garbage_prints, hall),
        ("It printed twice", printed_twice, hall),
        ("The label is the wrong size", wrong_size, labels),
        ("A job is unconfirmed", unconfirmed, laser),
        ("The client cannot add the printer or log in", client_is_refused, hall),
    ]:
        section(office, page := Page(PAGE, heading), printer)
        assert not page.left
    assert "Traceback" not in office.log()


def nothing_prints(office, page, hall):
    hall.stop()
    office.run("ipp-gateway pause labels")
    (office.folder / "note.txt").write_text("Lunch is at noon.\n")
    office.run("ipp-gateway print note.txt -P hall")
    page.take("ipp-gateway status").check_soon(office.run)
    with office.lan.entered():
        hall.start()
    office.run("ipp-gateway resume labels")
    wait_for(lambda: hall.jobs, "the waiting job")

    (office.folder / "cut.pdf").write_bytes(samples.pdf()[:100])
    office.run("ipp-gateway print cut.pdf --wait -P office", 3)
    office.follow(page, "ipp-gateway jobs")
    with lpd_daemon("bsd") as daemon:
        office.stand_ins["192.0.2.13:515"] = f"127.0.0.1:{daemon.port}"
        office.follow(page, "ipp-gateway check", 3)


def garbage_prints(office, page, hall):
    attributes = "ipptool -tv ipp://127.0.0.1:8631/ipp/print/hall get-printer-attributes.test"
    wait_for(lambda: "Laser 2" in office.run(attributes, None), "its SNMP answer")
    office.follow(page, "ipp-gateway print")
    assert hall.jobs[-1].data.startswith(b"%PDF")
    office.follow(page, "ipp-gateway printer set")
    assert "garbage" not in office.run(f"{PRINT} hall")
    assert b"@PJL ENTER LANGUAGE=PCL" in hall.jobs[-1].data.replace(b" = ", b"=")
    office.run("ipp-gateway printer set hall language=postscript pjl=false")

    def check(command):
        """Its connection must not meet the fault that the next section has for a job."""
        before = hall.transfers
        output = office.run(command)
        wait_for(lambda: hall.transfers > before, "the check's connection")
        return output

    page.take("ipp-gateway check").check_soon(check)


def printed_twice(office, page, hall):
    hall.fail("data-middle", "reset")
    (office.folder / "manual.ps").write_bytes(b"%!PS\n" + b"% x\n" * (BIG // 2))
    office.run("ipp-gateway print manual.ps --wait -P hall")
    office.follow(page, "ipp-gateway jobs")
    assert b"@PJL" not in hall.jobs[-1].data


def wrong_size(office, page, labels):
    office.run(f"{PRINT} labels")
    assert labels.jobs[-1].data.startswith(b"^XA^PW812^LL1218")
    office.follow(page, "ipp-gateway printer add")
    office.follow(page, "ipp-gateway printer set")
    office.follow(page, "ipp-gateway jobs")
    office.follow(page, "ipp-gateway printer set")
    office.run(f"{PRINT} labels")
    assert labels.jobs[-1].data.startswith(b"^XA^PW1181^LL591")


def unconfirmed(office, page, laser):
    laser.fail("data-end", "silence")
    office.run(f"{PRINT} office", 5)
    office.follow(page, "ipp-gateway jobs")
    office.follow(page, "ipp-gateway reprint")
    wait_for(lambda: "office" not in office.run("ipp-gateway jobs"), "the reprint")
    office.follow(page, "ipp-gateway printer set")
    laser.fail("data-end", "silence")
    office.run(f"{PRINT} office")
    wait_for(lambda: len(laser.jobs) == 3, "the last job")


def client_is_refused(office, page, _):
    def says(words, command):
        """The page quotes these words, and the client or the log shows them."""
        assert page.quotes(words)
        before = len(office.log())
        with office.lan.entered():
            output = office.run(command, None)
        wait_for(lambda: words in output + office.log()[before:], f"{words!r} in {output!r}")
        return "".join(line for line in office.log()[before:].splitlines() if words in line)

    office.run("ipp-gateway printer set hall allow_networks=198.51.100.0/24")
    office.run("ipp-gateway printer set office auth=password allow_users=bob")
    office.run("ipp-gateway user add ann --password-stdin", stdin="a-secret")
    with office.lan.entered():
        office.follow(page, "lp", 1)
        for target in ("8631 -d hall", "9 -d office"):
            output = office.run(f"lp -h 192.0.2.1:{target} docs/sample.pdf", 1)
            assert page.quotes(output.strip())
        office.follow(page, "ipptool", 1)
    ipptool = "ipptool -t {}://192.0.2.1:8631/{} get-jobs.test".format
    says("There is no printer named 'ofice'.", ipptool("ipp", "ipp/print/ofice"))
    says("The URI names no printer; use /ipp/print/NAME.", ipptool("ipp", "office"))
    says("A client began TLS, but the setting tls is off.", ipptool("ipps", "ipp/print/office"))
    browser = "curl -s -A Gecko -H 'Host: print.example.com' http://192.0.2.1:8631/"
    says("This gateway does not know the name", browser)

    url = "http://192.0.2.1:8631/api/v1/printers/office/jobs"
    post = f"curl -s -H 'Content-Type: text/plain' --data-binary text {url}"
    assert "user=ann" in says("login failed", f"{post} --digest -u ann:wrong")
    assert "user=" not in says("login failed", f"{post} --digest -u Ann:a-secret")
    says("This needs TLS", f"{post} --basic -u ann:a-secret")
    says("may not use", f"{post} --digest -u ann:a-secret")
    says("Too many wrong passwords", f"{post} {f'{url} ' * 25} --digest -u ann:wrong")
