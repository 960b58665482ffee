import gzip

import pytest

from backends.capabilities import Capabilities
from gateway.convert import check_printer, ppd
from gateway.convert.formats import PCL5, PCLXL, ZPL
from gateway.settings.media import media_name
from tests.convert.job import LETTER, LONG_EDGE
from tests.convert.ppd import build
from tests.convert.ppd.build import ADDRESS_LABEL, CUSTOM, DUPLEX, accessory, option

A4 = "iso_a4_210x297mm"
NO_DUPLEXER = "*UIConstraints: *Option1 False *Duplex"


@pytest.fixture
def offer(tmp_path):
    def offered(content, **settings):
        printer = build.printer_with(tmp_path, content, **settings)
        check_printer(printer)
        return ppd.capabilities(Capabilities(), printer)

    return offered


def test_each_size_has_its_own_four_margins(offer):
    found = offer(build.text(sizes={"w79h252": ADDRESS_LABEL, "A4": ("595 842", "18 36 586 842")}))
    assert [found.margins(name) for name in found.media] == [
        (141, 141, 141, 600),
        (635, 1270, 318, 0),
    ]


def test_the_default_size_wins_over_another_choice_of_the_same_size(offer):
    sizes = {
        "Letter": ("612 792", "0 9 612 792"),
        "A4": build.A4,
        "A4Small": ("595 842", "36 36 559 806"),
    }
    found = offer(build.text(sizes=sizes, default="A4Small/Small A4"))
    assert (found.media, found.margins(A4)) == ((A4, LETTER), (1270,) * 4)


@pytest.mark.parametrize(
    ("parts", "duplex"),
    [
        ([option("Duplex", *DUPLEX)], True),
        ([option("ARDuplex", *DUPLEX, "DuplexPamphletLeft")], True),
        ([option("EFDuplex", "False", "Top", "Bottom")], True),
        ([option("Duplex", "None", "ManualDuplexTumble")], False),
        ([option("Duplex", *DUPLEX), option("Option1", "False", "True"), NO_DUPLEXER], False),
        ([option("Duplex", *DUPLEX), option("Option1", "True", "False"), NO_DUPLEXER], True),
        (
            [
                option("Duplex", *DUPLEX, default="DuplexNoTumble"),
                accessory("Unit", "Absent", "Fitted"),
                '*cupsUIConstraints: "*Unit Absent *Duplex"',
            ],
            False,
        ),
        # A job's own options, such as its paper, are no missing accessory.
        ([option("Duplex", *DUPLEX), "*UIConstraints: *PageSize A4 *Duplex"], True),
    ],
)
def test_duplex_is_offered_if_the_printer_can_do_it(offer, parts, duplex):
    sides = offer(build.text(*parts)).sides
    assert (sides[0], len(sides)) == ("one-sided", 3 if duplex else 1)


def test_the_settings_can_say_that_the_duplexer_is_fitted(offer):
    content = build.text(option("Duplex", *DUPLEX), option("Option1", "False", "True"), NO_DUPLEXER)
    assert LONG_EDGE in offer(content, duplex=True).sides


@pytest.mark.parametrize(
    ("part", "resolutions"),
    [
        (option("Resolution", "301x300dpi", "150dpi", "300dpi"), (300, 150)),
        (option("Resolution", "300dpi", "1200x600dpi", default="1200x600dpi"), (600, 300)),
        (option("Resolution", "60x72dpi", "120x72dpi", default="120x72dpi"), (120,)),
        (option("JCLResolution", "300dpi", "600dpi", default="600DPI"), (600, 300)),
        (option("Resolution", "Automatic", "150dpi"), (300, 150)),
        ('*DefaultResolution: 600dpi\n*SetResolution 600dpi: ""', (600,)),
        ("", (300,)),
    ],
)
def test_the_default_resolution_comes_first(offer, part, resolutions):
    assert offer(build.text(part)).resolutions == resolutions


def test_a_staple_needs_its_finisher(offer):
    staples = option("StapleLocation", "None", "UpperLeft")
    rule = "*UIConstraints: *Finisher None *StapleLocation"
    for finisher, finishings in (("None", ()), ("Booklet", (3, 20))):
        fitted = accessory("Finisher", "None", "Booklet", default=finisher)
        assert offer(build.text(staples, fitted, rule)).finishings == finishings


def test_the_settings_may_name_a_custom_size_within_the_range(offer):
    label = media_name("62x100mm")
    found = offer(build.text(CUSTOM), media=(label, A4))
    assert (found.media, found.margins(label)) == ((label, A4), (106, 212, 318, 635))
    with pytest.raises(ValueError, match=r"^media: .*any from 1x1in to 8.5x14in"):
        offer(build.text(CUSTOM), media=(media_name("20x100mm"),))
    with pytest.raises(ValueError, match=r"^media: the PPD does not have"):
        offer(build.text(), media=(label,))


def test_the_settings_may_round_a_size_and_use_the_ppds_words_for_trays(offer):
    content = build.text(
        option("InputSlot", "Upper", "ManualFeed", "1Tray"), sizes={"w79h252": ADDRESS_LABEL}
    )
    label, trays = media_name("27.9x88.9mm"), ("upper", "manual", "choice-1-tray")
    found = offer(content, media=(label,), trays=trays)
    assert (found.margins(label).top, found.media_sources) == (600, ("auto", *trays))


@pytest.mark.parametrize(
    ("part", "languages"),
    [
        ('*1284DeviceID: "MFG:Acme;CMD:PJL,PCL,PCLXL;"', (PCL5, PCLXL)),
        ('*1284DeviceID: "MFG:Acme;COMMAND SET: PCL5E,POSTSCRIPT;"', (PCL5,)),
        ('*1284DeviceID: "MFG:Acme;CMD:PCLm,PCL3GUI;MDL:PCL 5;"', ()),
        ('*1284DeviceID: "CMD:ZPL;"', (ZPL,)),
        ('*cupsFilter: "application/vnd.cups-raster 50 rastertohp"', (PCL5,)),
        ('*FoomaticRIPCommandLine: "gs -q -sDEV&&\nICE=pxlmono -"', (PCLXL,)),
        ('*cupsFilter: "application/vnd.cups-raster 50 rastertoepson"', ()),
    ],
)
def test_the_printers_own_languages_are_found(offer, part, languages):
    assert offer(build.text(part)).formats[1:] == languages


def test_the_programs_behind_foomatic_are_needed_too(tmp_path):
    content = build.text(
        '*cupsFilter: "application/vnd.cups-pdf 0 maxsize(99) foomatic-rip"',
        '*cupsFilter: "application/vnd.cups-command 0 commandtoacme"',
        '*FoomaticRIPCommandLine: "gs -q -sDEVICE=ijs -sIjs&&\nServer=hpijs -"',
    )
    assert ppd.load(build.printer_with(tmp_path, content).ppd).filters == (
        "foomatic-rip",
        "gs",
        "hpijs",
    )


def _named(name, encoding="ISOLatin1"):
    content = build.text(option("Duplex", *DUPLEX)).replace("Acme Laser, version 1", name)
    return content.replace("ISOLatin1", encoding).replace("Duplex/Duplex", f"Duplex/{name}")


SAVED = {
    "gzip": ("Büro", gzip.compress(_named("Büro").encode("latin-1"))),
    "CRLF": ("Büro", _named("Büro").replace("\n", "\r\n").encode("latin-1")),
    "CR": ("Büro", _named("Büro").replace("\n", "\r").encode("latin-1")),
    "BOM": ("Büro", _named("Büro").encode("utf-8-sig")),
    "UTF-16": ("Büro", _named("Büro").encode("utf-16")),
    "Shift-JIS": ("表示ソフト", _named("表示ソフト", "JIS83-RKSJ").encode("shift-jis")),
}


@pytest.mark.parametrize(("name", "content"), SAVED.values(), ids=SAVED)
def test_a_ppd_is_read_however_it_was_saved(offer, name, content):
    found = offer(content)
    assert (found.make_and_model, found.media, len(found.sides)) == (name, (A4,), 3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "does not begin with"),
        (gzip.compress(build.text().encode())[:-30], "cannot be read"),
        (gzip.compress(bytes(33 * 2**20), 1), "more than 32 MiB"),
        (build.text(sizes={"A4": ("0 842", "")}), "names no paper size"),
        (build.text(sizes={"A4": ("9" * 400 + " 842", "")}), "names no paper size"),
    ],
    ids=["empty", "cut", "huge", "no width", "endless width"],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(offer, content, cause):
    with pytest.raises(ValueError, match=f"^ppd: .*{cause}"):
        offer(content)
