"""Importing the printcap of BSD lpd or LPRng."""

import pytest

from gateway.settings import PrinterSettings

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
