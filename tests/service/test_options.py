"""Job Template attributes: what is honoured, what is reported, and what fidelity refuses."""

from pathlib import Path

import pytest
from msgspec.structs import replace

from backends.capabilities import Capabilities, Margins, SizeRange
from gateway.ipp import IntRange, Resolution
from gateway.jobs.model import Local
from gateway.jobs.ticket import Override, TextOptions, Ticket
from gateway.printers.defaults import read_words
from gateway.printers.offer import PlainOffer
from gateway.printers.option_words import spelt_choices

A4, LETTER = "iso_a4_210x297mm", "na_letter_8.5x11in"
LABEL = "custom_80x50mm_80x50mm"
RICH = Capabilities(
    formats=("application/octet-stream", "application/pdf", "text/plain"),
    media=(A4, LETTER),
    margin=400,
    media_margins=((LETTER, Margins(400, 400, 400, 0)),),
    custom_sizes=SizeRange((2500, 2500), (21600, 35600)),
    media_sources=("auto", "manual", "tray-1", "bottom"),
    media_types=("stationery", "labels"),
    color_modes=("color", "monochrome"),
    qualities=(4, 3),
    sides=("one-sided", "two-sided-long-edge"),
    resolutions=(600, 300),
    orientations=(3, 4),
    finishings=(3, 4, 5),
    job_sheets=("none", "standard"),
    page_ranges=True,
    overrides=True,
)


@pytest.fixture
def site(local):
    site = local({"office": {"uri": "cups://127.0.0.1:9/office"}, "raw": {}})
    site.spool.printers.set_capabilities("office", RICH)
    return site


HONOURED = [
    ({"copies": 3}, Ticket(copies=3)),
    ({"sides": "two-sided-long-edge"}, Ticket(sides="two-sided-long-edge")),
    ({"media": LETTER}, Ticket(media=LETTER)),
    ({"printer_resolution": Resolution(300, 300)}, Ticket(resolution=300)),
    ({"finishings": [4, 5]}, Ticket(finishings=(4, 5))),
    ({"job_sheets": "standard"}, Ticket(job_sheets="standard")),
    ({"page_ranges": [IntRange(1, 2), IntRange(5, 9)]}, Ticket(page_ranges=((1, 2), (5, 9)))),
    ({"media_col": {"media-source": "manual"}}, Ticket(media_source="manual")),
    (
        {"overrides": {"pages": IntRange(2, 3), "orientation-requested": 4}},
        Ticket(overrides=(Override(pages=((2, 3),), orientation=4),)),
    ),
]
RESPELT = [
    ({"media": "Letter"}, Ticket(media=LETTER)),
    ({"media_col": {"media-size": {"x-dimension": 20990, "y-dimension": 29704}}}, Ticket(media=A4)),
    ({"job_sheets": ["standard", "none"]}, Ticket(job_sheets="standard")),
    ({"orientation_requested": 7}, Ticket()),
    (
        {"media_col": {"media-top-margin": 0, "media-size-name": LETTER}},
        Ticket(media=LETTER),
    ),
    (
        {"media_col": {"media-size": {"x-dimension": 8000, "y-dimension": 5000}}},
        Ticket(media=LABEL),
    ),
    ({"multiple_document_handling": "separate-documents-collated-copies"}, Ticket()),
]


@pytest.mark.parametrize(("job", "ticket"), HONOURED + RESPELT)
def test_a_supported_option_reaches_the_jobs_ticket(site, job, ticket):
    job_id = site.client().print(job=job, ipp_attribute_fidelity=True)
    assert site.spool.find.job(job_id).ticket == ticket


@pytest.mark.parametrize("job", [job for job, _ in HONOURED])
def test_a_job_shows_the_options_that_it_was_given(site, job):
    client = site.client()
    shown = client.job(client.print(job=job))
    assert {name: shown[name.replace("_", "-")] for name in job} == job


@pytest.mark.parametrize(
    "job",
    [
        {"copies": 0},
        {"copies": 1000},
        {"copies": True},
        {"sides": "three-sided"},
        {"sides": ["one-sided", "one-sided"]},
        {"media": "iso_a3_297x420mm"},
        {"media_col": {"media-top-margin": 0}},
        {"printer_resolution": Resolution(600, 300)},
        {"job_priority": 101},
        {"job_hold_until": "whenever"},
    ],
)
def test_an_unsupported_value_is_returned_and_refuses_the_job_only_with_fidelity(site, job):
    client, expected = site.client(), {k.replace("_", "-"): v for k, v in job.items()}
    strict = client.call("print-job", b"page", job=job, ipp_attribute_fidelity=True)
    assert (strict.status, strict.unsupported) == ("attributes-or-values-not-supported", expected)
    assert client.jobs() == []
    lax = client.call("print-job", b"page", job=job)
    assert (lax.status, lax.unsupported) == ("ok-ignored-or-substituted-attributes", expected)
    assert site.spool.find.job(lax.job["job-id"]).ticket == Ticket()


def lp(site, options, printer="office"):
    """Send options as lp does, which is as names. Return the job's ticket and its notes."""
    pairs = (option.split("=") for option in options.split())
    job = {name: int(word) if name == "copies" else word for name, word in pairs}
    job_id = site.client(printer).call("print-job", b"page", job=job).job["job-id"]
    timeline = site.spool.history.timeline(job_id)
    notes = [
        event.message.removeprefix("Note: ") for event in timeline if event.outcome == Local.NOTE
    ]
    return site.spool.find.job(job_id).ticket, notes


@pytest.mark.parametrize(
    ("options", "ticket"),
    [
        ("Duplex=DuplexNoTumble", Ticket(sides="two-sided-long-edge")),
        ("duplex=none sides=one-sided", Ticket(sides="one-sided")),
        ("PageSize=Letter", Ticket(media=LETTER)),
        ("PageSize=w595h842", Ticket(media=A4)),
        ("PageSize=B5", Ticket(media="jis_b5_182x257mm")),
        ("media=B5", Ticket(media="iso_b5_176x250mm")),
        ("media=Custom.80x50mm", Ticket(media=LABEL)),
        ("PageSize=Custom.8x5cm", Ticket(media=LABEL)),
        ("media=Custom.612x792", Ticket(media=LETTER)),
        ("media=A4,Tray1,Labels", Ticket(media=A4, media_source="tray-1", media_type="labels")),
        ("InputSlot=Lower MediaType=Plain", Ticket(media_source="bottom", media_type="stationery")),
        ("ColorModel=Gray Resolution=300x300dpi", Ticket(color_mode="monochrome", resolution=300)),
        ("cupsPrintQuality=Draft", Ticket(quality=3)),
        ("page-set=even outputorder=reverse", Ticket(page_set="even", reverse=True)),
        ("Collate=False copies=2", Ticket(copies=2, collate=False)),
        ("Collate=False page-set=all OutputOrder=Normal mirror=false", Ticket()),
        ("cpi=16.5 lpi=8 page-top=0", Ticket(text=TextOptions(cpi=16.5, lpi=8, page_top=0))),
        ("prettyprint=true", Ticket(print_source=True)),
    ],
)
def test_cupss_own_options_are_obeyed(site, options, ticket):
    assert lp(site, options) == (ticket, [])


@pytest.mark.parametrize(
    ("options", "ticket", "note"),
    [
        (
            "Duplex=DuplexTumble cpi=0",
            Ticket(),
            "Duplex=DuplexTumble, cpi=0: office cannot do that",
        ),
        ("media=A4,Tray9", Ticket(media=A4), "media=Tray9: office cannot do that"),
        ("media=Custom.1x1m", Ticket(), "media=Custom.1x1m: office cannot do that"),
        ("mirror=true", Ticket(), "mirror=true: office cannot do that"),
        ("Toner=Save UserPIN=1234", Ticket(), "Toner=Save, UserPIN: not known to the gateway"),
        (
            "PageSize=Letter media=A4",
            Ticket(media=LETTER),
            "media=A4: the job also says PageSize=Letter",
        ),
    ],
)
def test_an_option_that_is_left_out_stands_in_the_timeline(site, options, ticket, note):
    assert lp(site, options) == (ticket, [f"Ignored {note}."])


def test_a_ppd_printer_takes_its_own_names_for_its_choices(local, tmp_path):
    text = (Path(__file__).parents[1] / "backends/cups/office.ppd").read_text()
    for usual, own in (
        ("*Duplex", "*ARDuplex"),
        ("DefaultDuplex", "DefaultARDuplex"),
        ("Letter", "US"),
    ):
        text = text.replace(usual, own)
    (path := tmp_path / "own.ppd").write_text(text)
    site = local({"office": {"ppd": path}})
    expected = Ticket(sides="two-sided-short-edge", media=LETTER, media_source="top")
    assert lp(site, "ARDuplex=DuplexTumble media=US,Upper") == (expected, [])


def test_a_borderless_size_is_taken_only_when_no_margins_are_asked_for(site):
    bare, size = "om_a4-borderless_210x297mm", {"x-dimension": 21000, "y-dimension": 29700}
    can = replace(RICH, media=(bare, A4), media_margins=((bare, Margins(0, 0, 0, 0)),))
    site.spool.printers.set_capabilities("office", can)
    for margins, media in (({}, A4), ({"media-top-margin": 0}, bare)):
        job_id = site.client().print(job={"media_col": {"media-size": size} | margins})
        assert site.spool.find.job(job_id).ticket.media == media


def test_a_raw_printer_admits_that_it_cannot_choose_pages(site):
    assert lp(site, "page-set=odd", "raw") == (
        Ticket(),
        ["Ignored page-set=odd: raw cannot do that."],
    )


def test_an_unknown_job_attribute_is_returned_as_unsupported(site):
    for fidelity, status in [(False, "ok-ignored"), (True, "attributes-or-values")]:
        reply = site.client().call(
            "validate-job", job={"gilt": "on"}, ipp_attribute_fidelity=fidelity
        )
        assert reply.status.startswith(status)
        assert reply.unsupported == {"gilt": None}


def test_page_ranges_out_of_order_refuse_the_job_rather_than_print_every_page(site):
    job = {"page_ranges": [IntRange(5, 6), IntRange(1, 2)]}
    assert site.client().call("print-job", b"page", job=job).status == "bad-request"


def test_a_raw_printer_takes_any_format_and_admits_that_it_cannot_apply_options(site):
    job = {"sides": "two-sided-long-edge", "page_ranges": IntRange(1, 1), "copies": 2}
    reply = site.client("raw").call("print-job", b"page", document_format="x-any/thing", job=job)
    assert set(reply.unsupported) == {"sides", "page-ranges"}
    assert site.spool.find.job(reply.job["job-id"]).ticket == Ticket(copies=2)


def test_a_format_that_the_printer_lacks_is_refused_with_those_that_it_has(site):
    reply = site.client().call("print-job", b"page", document_format="image/gif")
    assert (reply.status, reply.unsupported) == (
        "document-format-not-supported",
        {"document-format": "image/gif"},
    )
    assert "application/pdf" in reply.message


def test_a_made_up_format_is_taken_only_for_a_document_that_the_printer_can_print(local):
    site = local({"labels": {"language": "zpl"}})
    client, label = site.client("labels"), b"^XA^FO5,5^FDHello^FS^XZ" * 9000
    assert site.stored(client.print(label, document_format="text/x-zpl")) == [label]
    reply = client.call("print-job", b"<p>Hello</p>", document_format="text/html")
    assert reply.status == "document-format-not-supported"


def test_a_job_with_a_password_is_refused_with_fidelity(site):
    reply = site.client().call("print-job", b"page", job_password="1", ipp_attribute_fidelity=True)
    assert (reply.unsupported, site.client().jobs()) == ({"job-password": None}, [])


def test_a_job_that_announces_a_size_past_the_limit_is_refused(local):
    client = local(max_job_size=2048).client()
    client.ok("create-job", job_k_octets=2)
    reply = client.call("create-job", job_k_octets=3)
    assert reply.status == "attributes-or-values-not-supported"
    assert reply.unsupported == {"job-k-octets": 3}


def test_an_open_job_shows_its_hold_among_its_reasons(site):
    client = site.client()
    client.ok("create-job", job={"job_hold_until": "indefinite"})
    assert client.job(1)["reasons"] == ["job-incoming", "job-hold-until-specified"]
    client.ok("release-job", job_id=1)
    assert client.job(1)["reasons"] == ["job-incoming"]


@pytest.mark.parametrize(
    ("job", "status"),
    [
        ({"job_hold_until": "no-hold", "copies": 2}, "attributes-not-settable"),
        ({"job_hold_until": "whenever"}, "attributes-or-values-not-supported"),
        ({}, "bad-request"),
    ],
)
def test_set_job_attributes_changes_nothing_unless_it_can_change_all(site, job, status):
    client = site.client()
    job_id = client.print(job={"job_hold_until": "indefinite"})
    assert client.call("set-job-attributes", job_id=job_id, job=job).status == status
    assert client.job(job_id)["state"] == "pending-held"


def test_a_cups_queue_s_paper_that_is_too_long_to_name_is_left_out(site):
    roll = "custom_70.56x105833.34mm_70.56x105833.34mm"
    site.spool.printers.set_capabilities("office", replace(RICH, media=(roll, A4, LETTER)))
    assert site.client().printer()["media-ready"] == [A4, LETTER]


def test_a_cups_queue_with_no_square_resolution_names_one_for_both_rasters(site):
    formats = (*RICH.formats, "image/urf", "image/pwg-raster")
    dot_matrix = replace(RICH, formats=formats, resolutions=(), qualities=())
    site.spool.printers.set_capabilities("office", dot_matrix)
    printer = site.client().printer()
    assert printer["pwg-raster-document-resolution-supported"] == Resolution(300, 300)
    assert {"RS300", "PQ4"} <= set(printer["urf-supported"])


def test_every_finishing_can_be_asked_for_by_its_keyword():
    stapler = PlainOffer("office", False, replace(RICH, finishings=(3, 20, 28)), {})
    assert spelt_choices(stapler.capabilities, "finishings") == [
        "none",
        "staple-top-left",
        "staple-dual-left",
    ]
    for word in ("staple-top-left", "20"):
        assert read_words(stapler, {"finishings": word}) == ({"finishings": (20,)}, [])
