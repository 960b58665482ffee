"""Importing CUPS's queues and classes, with their PPDs and defaults."""

import pytest

from gateway.settings import PrinterSettings
from tests.importing.support import AS_CUPS, imported, section
from tests.peers.cupsd import cupsd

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


def test_a_valid_name_is_kept_when_another_is_renamed_to_it(run):
    settings, _ = run("".join(section(name) for name in ("a@b", "a_b", "A_B", "v1.2", "印刷")))
    assert list(settings.printers) == ["a_b-3", "a_b", "A_B-2", "v1.2", "printer"]
