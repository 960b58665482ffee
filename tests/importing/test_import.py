import tomllib
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends import open_backend
from gateway.importing import import_printers
from gateway.printers import load_settings
from gateway.settings import PrinterSettings, SettingsError
from tests.backends.sending import send
from tests.peers import wait_for
from tests.peers.cups_backends import as_received, print_with_cups
from tests.peers.cupsd import cupsd
from tests.peers.fake_printers import FakeLpd

PPD = """*PPD-Adobe: "4.3"
*FormatVersion: "4.3"
*FileVersion: "1"
*LanguageVersion: English
*LanguageEncoding: ISOLatin1
*PCFileName: "ACME.PPD"
*Manufacturer: "Acme"
*Product: "(Laser)"
*ModelName: "Acme Laser"
*ShortNickName: "Acme Laser"
*NickName: "Acme Laser"
*PSVersion: "(3010) 0"
*ColorDevice: True
""" + "".join(
    f'*OpenUI *{option}: PickOne\n*Default{option}: A4\n*{option} A4: ""\n*CloseUI: *{option}\n'
    for option in ("PageSize", "PageRegion")
)
PPD += '*DefaultImageableArea: A4\n*ImageableArea A4: "18 18 577 824"\n'
PPD += '*DefaultPaperDimension: A4\n*PaperDimension A4: "595 842"\n'

AS_CUPS = "order=control,data&sanitize_title=true&copies=joined"
BSD = r"""# Printers
hall|lp|ps|Hall laser, 2nd floor:\
	:lp=:rm=hall.example:rp=Front Desk:\
#	:rp=old:\
	:sd=/var/spool/lpd/hall:mx#0:sh:

annex:rp=text:if=/usr/libexec/lpf:rg=staff:mx#500:pw#80:rp=other:tc=hall:
plain:rm=plain.example:\

local:lp=/dev/lp0:
"""
LPRNG = r"""include /etc/printcap.local
.common:sd=/var/spool/lpd/%P:cm=Floor\072 2:rg=staff
office|o
  :tc=.common:rg@
  :lp=%P@print.example%5515,q@spare.example
labels:lp=old.example%9100
labels:lp=zebra.example%9100
jet:lp=9100@jet.example
pool:sv=office,labels
empty:sv=pipe
pipe:lp=|/usr/bin/mail ops@example.org
loop:tc=loop
orphan:tc=.missing
all:all=office,labels
"""


def imported(path, folder):
    """The settings that the import loads as, and its notes."""
    result = import_printers(path)
    (folder / "gateway.toml").write_text(result.toml)
    return load_settings(folder / "gateway.toml", environ={}), "\n".join(result.notes)


@pytest.fixture
def run(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "old").write_bytes(text.encode(encoding))
        return imported(tmp_path / "old", tmp_path)

    return run


def test_a_printers_conf_from_a_real_cupsd(tmp_path):
    (tmp_path / "acme.ppd").write_text(PPD)
    with cupsd() as server:
        labels = ["-D", 'Room #2 "big" #3', "-L", "Étage\\1", "-P", tmp_path / "acme.ppd"]
        server.add_queue("laser", "lpd://127.0.0.1:9/Front%20Desk?snmp=false", *labels)
        options = ["media-default=a5", "number-up-default=2", "job-page-limit=9"]
        options += ["sides-default=two-sided-long-edge", "job-sheets-default=standard,none"]
        arguments = [word for option in options for word in ("-o", option)]
        server.add_queue("Büro", "lpd://127.0.0.1:9/q?snmp=false", "-u", "allow:ann", *arguments)
        server.add_queue("modern", "ipp://u:hunter2@127.0.0.1:9/ipp/print")
        server.run("lpadmin", "-p", "raw", "-c", "floor")
        server.run("lpadmin", "-d", "laser")
        server.stop()
        settings, notes = imported(server.root / "printers.conf", tmp_path)

    assert settings.printers.keys() == {"raw", "laser", "Buro", "modern", "floor"}
    assert settings.printers["floor"].members == ("raw",)
    assert settings.default_printer == "laser"
    assert settings.printers["raw"].uri.startswith("socket://127.0.0.1:")
    assert not settings.printers["raw"].converts
    assert settings.printers["laser"] == PrinterSettings(
        uri=f"lpd://127.0.0.1:9/Front%20Desk?snmp=false&{AS_CUPS}",
        description='Room #2 "big" #3',
        location="Étage\\1",
        make_and_model="Acme Laser",
        color=True,
        ppd=server.root / "ppd/laser.ppd",
    )
    office = settings.printers["Buro"]
    assert (office.media, office.duplex) == (("iso_a5_148x210mm",), True)
    assert "banner=true" in office.uri
    assert settings.printers["modern"].uri == "cups:///modern"
    for note in (
        "Büro: renamed to Buro",
        "Büro: quotas",
        "Büro: ANYONE MAY PRINT: its access list (ann)",
        "number-up=2",
        "modern: CUPS must stay for it, with this queue: the gateway does not drive ipp: devices",
    ):
        assert note in notes
    assert "raw:" not in notes
    assert "laser:" not in notes
    assert "hunter2" not in notes + (tmp_path / "gateway.toml").read_text()


def section(name, *lines, uri="socket://h"):
    return "\n".join([f"<Printer {name}>", f"DeviceURI {uri}", *lines, "</Printer>\n"])


def test_a_missing_or_broken_ppd_leaves_a_raw_printer(run, tmp_path):
    (tmp_path / "ppd").mkdir()
    (tmp_path / "ppd/broken.ppd").write_text("not a PPD")
    settings, notes = run(section("lost", "MakeModel Acme") + section("broken"))
    assert [printer.converts for printer in settings.printers.values()] == [False, False]
    assert "lost: ppd/lost.ppd cannot be read" in notes
    assert "broken: its PPD is left out" in notes


def test_a_default_that_the_ppd_lacks_does_not_cost_the_ppd(run, tmp_path):
    (tmp_path / "ppd").mkdir()
    (tmp_path / "ppd/a.ppd").write_text(PPD)
    settings, notes = run(section("a", "Option media a3"))
    assert settings.printers["a"] == PrinterSettings(uri="socket://h", ppd=tmp_path / "ppd/a.ppd")
    assert "a: these job defaults cannot be obeyed, and are left out: media=iso_a3" in notes


def test_a_queues_options_become_its_defaults(run, tmp_path):
    (tmp_path / "ppd").mkdir()
    (tmp_path / "ppd/a.ppd").write_text(PPD)
    anywhere = {"copies": "2", "job-priority": "80", "job-hold-until": "indefinite"}
    converted = {"number-up": "2", "print-color-mode": "monochrome", "lpi": "4.8"}
    converted |= {"orientation-requested": "4"}
    options = anywhere | converted | {"UserPin": "hunter2", "page-ranges": "9-1", "sides": ""}
    lines = [f"Option {name} {value}" for name, value in options.items()]
    settings, notes = run(section("a", *lines) + section("raw", *lines))
    assert settings.printers["a"].defaults == anywhere | converted
    assert settings.printers["raw"].defaults == anywhere
    assert "a: these job defaults cannot be obeyed, and are left out: UserPin, page-ranges" in notes
    assert "raw: these job defaults cannot be obeyed, and are left out: number-up=2" in notes
    assert "hunter2" not in notes + (tmp_path / "gateway.toml").read_text()


def cups_class(name, *lines):
    return "\n".join([f"<Class {name}>", *lines, "</Class>\n"])


def test_a_class_becomes_a_pool_of_its_printers_under_their_new_names(run, tmp_path):
    floor = ["Info Floor", "Printer Büro", "Printer USB", "Printer gone", "Option copies 2"]
    (tmp_path / "classes.conf").write_text(
        cups_class("floor", *floor, "AllowUser ann")
        + cups_class("house", "Printer b", "Class floor", "Printer usb", "Class house")
    )
    settings, notes = run(section("Büro") + section("usb", uri="usb://a/b") + section("b"))
    assert settings.printers["floor"] == PrinterSettings(
        members=("Buro", "usb"), strategy="balance", description="Floor", defaults={"copies": "2"}
    )
    assert settings.printers["house"].members == ("b", "usb", "Buro")
    assert "floor: its member gone is left out" in notes
    assert "floor: ANYONE MAY PRINT" in notes


@pytest.mark.parametrize(
    ("members", "why"), [(["gone"], "none of its members"), (["a4", "a5"], "no paper size in")]
)
def test_a_class_that_cannot_be_a_pool_stays_in_cups(run, members, why):
    printers = section("a4", "Option media a4") + section("a5", "Option media a5")
    settings, notes = run(printers + cups_class("c", *(f"Printer {name}" for name in members)))
    assert settings.printers["c"] == PrinterSettings(uri="cups:///c")
    assert "c: CUPS must stay" in notes
    assert why in notes


def test_a_default_size_is_read_in_the_ppds_own_words(run, tmp_path):
    (tmp_path / "ppd").mkdir()
    (tmp_path / "ppd/a.ppd").write_text(PPD.replace("A4", "B5").replace("595 842", "516 729"))
    settings, _ = run(section("a", "Option PageSize B5"))
    assert settings.printers["a"].defaults == {"media": "jis_b5_182x257mm"}
    assert not settings.printers["a"].media


@pytest.mark.parametrize(
    "uri",
    [
        "usb://Acme/Laser?serial=1",
        "ipps://ann:hunter2@h/ipp/print",
        "smb://ann:hunter2@group/h/q",
        "dnssd://Acme%20Laser._pdl-datastream._tcp.local/?uuid=1",
        "lpd://Acme%20Laser._printer._tcp.local/",
        "hp:/net/Laser?ip=192.0.2.1",
        "beh:/1/3/5/socket://h",
        "cups-pdf:/",
        "socket:h",
        "pdf",
        "",
    ],
)
def test_a_device_that_we_cannot_drive_stays_in_cups(run, tmp_path, uri):
    lines = ["Info Hall", "MakeModel Acme", "Type 28", "Option media a5", "PageLimit 9"]
    settings, notes = run(section("Büro", *lines, "Shared No", "AllowUser ann", uri=uri))
    assert settings.printers == {
        "Buro": PrinterSettings(uri="cups:///B%C3%BCro", description="Hall")
    }
    for note in ("Büro: CUPS must stay for it", "it was not shared", "access list (ann)"):
        assert note in notes
    assert "quotas" not in notes
    assert "hunter2" not in notes + (tmp_path / "gateway.toml").read_text()


def test_a_queue_that_stays_in_cups_prints(tmp_path):
    with cupsd() as server:
        server.stop()
        # cupsd looks for a backend only when it starts, so this one is named just for the import.
        text = (server.root / "printers.conf").read_text().replace("socket://", "usb://")
        (tmp_path / "printers.conf").write_text(text)
        uri = imported(tmp_path / "printers.conf", tmp_path)[0].printers["raw"].uri
        server.start()
        with closing(open_backend(uri.replace("///", f"//127.0.0.1:{server.port}/"))) as backend:
            send(backend, b"page\n")
        wait_for(lambda: server.printed() == b"page\n")


@pytest.mark.parametrize(
    "rest",
    [
        "/?snmp=no",
        "/q?snmp=no&manual_copies=true",
        "/q?snmp=no&manual_copies=false",
        "/q?snmp=no&manual_copies=1&banner=1&sanitize_title=1",
        "/q?snmp=no&order=data,control+Banner+format=ps",
        "/q?snmp=no&mode=stream&order=data,control&format=F",
        "/q?snmp=no&baner=on&copies=lines&host=a%0Ab&contimeout=1&order=sideways",
        "/Front%20Desk%3Fsnmp=no%26banner%3Don",
        "//a/b/?snmp=no",
    ],
)
def test_an_imported_lpd_printer_gets_what_it_got_from_cups(run, rest):
    with FakeLpd() as printer:
        uri = f"lpd://127.0.0.1:{printer.port}{rest}"
        print_with_cups(uri, b"page\n", copies=3, title="a-b")
        # In its stream mode, CUPS neither ends the data file nor waits for an answer.
        wait_for(lambda: printer.begun and printer.begun[0].files)
        expected = as_received(printer.begun[0])
        backend = open_backend(run(section("a", uri=uri))[0].printers["a"].uri)
        send(backend, b"page\n", copies=3, title="a-b")
        assert as_received(printer.begun[1]) == expected


@pytest.mark.parametrize(
    ("uri", "expected", "note"),
    [
        ("socket://ann@h/p1?waiteof=1&timeout=5", "socket://h?waiteof=false", "dropped: timeout"),
        ("socket://h:9101/?contimeout=30", "socket://h:9101", "contimeout is dropped"),
        ("LPD://ann:hunter2@h", f"lpd://ann@h/?{AS_CUPS}", "password in its URI is dropped"),
        ("lpd://h/a\\#1?reserve", f"lpd://h/a%231?reserve=rfc1179&{AS_CUPS}", "CAP_NET_BIND"),
    ],
)
def test_a_uri_is_written_as_cups_understood_it(run, uri, expected, note):
    settings, notes = run(section("a", uri=uri))
    assert settings.printers["a"].uri == expected
    assert note in notes


@pytest.mark.parametrize(
    ("mistake", "note"),
    [
        ("stray words\n", "line 4 is outside every <Printer NAME>"),
        ("</Printer>\n", "line 4 neither opens nor closes"),
        ("<Printer x\nDeviceURI socket://other\n", "line 4 neither opens nor closes"),
        ("<Printer x>\nDeviceURI socket://other\n", "line 6: the printer above it lacks"),
    ],
)
def test_a_mistake_in_a_printers_conf_costs_no_other_printer(run, mistake, note):
    settings, notes = run(section("a") + mistake + section("b") + "<Printer c>\nDeviceURI lpd://")
    assert settings.printers["a"].uri == settings.printers["b"].uri == "socket://h"
    assert "c" not in settings.printers
    assert note in notes
    assert "c: left out: it lacks its </Printer>" in notes


@pytest.mark.parametrize(
    ("entry", "name", "note"),
    [
        ("Hall laser|hall:rm=h:rp=q:", "hall", "hall: its first name (Hall laser) has spaces"),
        ("Hall laser:rm=h:rp=q:", "Hall_laser", "Hall laser: renamed to Hall_laser"),
        ("hall:rm=h:rp=q:mx 0:", "hall", "hall: these fields are mistyped, and skipped: mx"),
        ("hall:rm=h:=x:rp=q:/var/spool:", "hall", "mistyped, and skipped: =x, /var"),
        ("hall:rm=h:rp=q:\nsd=/var/spool:", "hall", "line 3 starts neither"),
        ("hall:rm=h:rp=q:\n[hall]", "hall", "line 3 starts neither"),
        ("hall:rm=h:rp q:", None, "hall: left out: the field rp of hall is mistyped"),
        ("hall:rm=h:rp-q:", None, "hall: left out: the field rp of hall is mistyped"),
        ("hall:rm=h:\n\trp=q:", None, "hall: left out: the field rp of hall is mistyped"),
        ("hall:tc=.t:\n.t:rm=h:rp q:", None, "hall: left out: the field rp of .t is mistyped"),
        ("hall:rm=h rp=q:", None, "hall: left out: its destination is not HOST"),
    ],
)
def test_a_mistake_in_a_printcap_is_reported_and_costs_no_other_entry(run, entry, name, note):
    settings, notes = run(f"first:rm=a:rp=lp:\n{entry}\nlast:rm=z:\n")
    uris = {name: printer.uri for name, printer in settings.printers.items()}
    assert uris == {"first": "lpd://a/lp", "last": "lpd://z/lp"} | (
        {name: "lpd://h/q"} if name else {}
    )
    assert note in notes


def test_a_valid_name_is_kept_when_another_is_renamed_to_it(run):
    settings, _ = run("".join(section(name) for name in ("a@b", "a_b", "A_B", "v1.2", "印刷")))
    assert list(settings.printers) == ["a_b-3", "a_b", "A_B-2", "v1.2", "printer"]


def test_a_bsd_printcap(run):
    settings, notes = run(BSD)
    assert settings.default_printer == "hall"
    assert settings.printers == {
        "hall": PrinterSettings(
            uri="lpd://hall.example/Front%20Desk", description="Hall laser, 2nd floor"
        ),
        "annex": PrinterSettings(uri="lpd://hall.example/text"),
        "plain": PrinterSettings(uri="lpd://plain.example/lp"),
    }
    assert [note.split(" (")[0].split(";")[0] for note in notes.split("\n")] == [
        "hall: a printer has one name, so these are dropped: lp, ps",
        "annex: rp is given twice",
        "annex: filters",
        "annex: ANYONE MAY PRINT: its restriction",
        "annex: its size limit",
        "annex: these fields are not carried over: pw",
        "local: left out: it prints to a local device",
    ]


def test_an_lprng_printcap(run):
    settings, notes = run(LPRNG)
    assert settings.printers == {
        "office": PrinterSettings(uri="lpd://print.example:5515/office", description="Floor: 2"),
        "labels": PrinterSettings(uri="socket://zebra.example:9100"),
        "jet": PrinterSettings(uri="socket://jet.example:9100"),
        "pool": PrinterSettings(members=("office", "labels"), strategy="balance"),
    }
    for note in (
        "office: only the first",
        "empty: left out: none of its members",
        "pipe: left out: it prints to a program",
        "loop: left out: its tc= entries form a loop",
        "orphan: left out: tc=.missing",
        "line 1: an included file",
    ):
        assert note in notes
    assert "ANYONE" not in notes


@pytest.mark.parametrize("text", [BSD, LPRNG, section("a", "Info Café")], ids=["bsd", "ng", "cups"])
def test_a_file_saved_on_windows_imports_like_a_clean_one(run, text):
    assert run(text.replace("\n", " \r\n"), "utf-16") == run(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing\n", "holds no printer"),
        ("NextPrinterId 1\n", "holds no printer"),
        ("words\n", "neither a printers.conf nor a printcap"),
        ('[printers.a]\nuri = "lpd://h/q"', "line 1 starts neither"),
        ("Dear reader: hello\n", "neither a printers.conf nor a printcap"),
        ("<Printer a>\nDeviceURI lpd://h/q", "cut short"),
    ],
)
def test_a_file_that_gives_no_settings_is_refused_with_the_cause(run, text, cause):
    with pytest.raises(SettingsError, match=cause):
        run(text)


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\r\n"), max_size=30))
def test_no_text_adds_a_key_to_the_settings(tmp_path, text):
    (tmp_path / "old").write_text(section("a", f"Info {text}", f"AllowUser {text}"))
    document = tomllib.loads(import_printers(tmp_path / "old").toml)
    assert document.keys() == {"printers"}
    assert document["printers"]["a"].keys() <= {"uri", "description"}
