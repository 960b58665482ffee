import pytest

from backends.snmp import Supply, suggest_language
from backends.snmp.conditions import describe

RUNNING, WARNING, TESTING, DOWN = 2, 3, 4, 5
OTHER, IDLE, WARMUP = 1, 3, 5


@pytest.mark.parametrize(
    ("status", "bits", "reasons", "message"),
    [
        (RUNNING, b"", (), ""),
        (WARNING, b"\x00\x04", ("media-empty-warning",), "A paper tray is empty"),
        (DOWN, b"\x40\x04", ("media-empty-error",), "Out of paper"),
        (DOWN, b"\x84", ("media-jam-error", "media-low-report"), "Paper jam; paper low"),
        (DOWN, b"\x00\x08\xff", ("output-area-full-error",), "Output tray full"),
        (DOWN, b"\x00", ("other-error",), "The printer says that it cannot print"),
    ],
)
def test_a_trouble_is_an_error_only_when_the_device_is_down(status, bits, reasons, message):
    assert describe(status, bits, [], []) == (reasons, message)


@pytest.mark.parametrize(
    ("status", "activity", "bits", "reasons", "message"),
    [
        (RUNNING, IDLE, b"", (), ""),
        (RUNNING, OTHER, b"", (), ""),  # Standby.
        (DOWN, WARMUP, b"", ("other-report",), "Warming up"),
        (RUNNING, WARMUP, b"", ("other-report",), "Warming up"),
        (DOWN, WARMUP, b"\x02", ("other-report",), "Warming up"),
        (
            DOWN,
            WARMUP,
            b"\0\4",
            ("media-empty-warning", "other-report"),
            "A paper tray is empty; warming up",
        ),
        (DOWN, WARMUP, b"\x04", ("media-jam-error", "other-report"), "Paper jam; warming up"),
        (WARNING, IDLE, b"\x02", ("offline-report",), "Going off line"),
        (
            DOWN,
            OTHER,
            b"\x02",
            ("other-error", "offline-report"),
            "The printer says that it cannot print; off line",
        ),
        (TESTING, OTHER, b"", ("other-report",), "Testing itself"),
    ],
)
def test_the_named_states_of_rfc_3805(status, activity, bits, reasons, message):
    assert describe(status, bits, [], [], activity) == (reasons, message)


def test_an_open_door_is_told_once():
    assert describe(DOWN, b"\x08", [3, 5], [])[0] == ("door-open-error",)


@pytest.mark.parametrize(
    ("kind", "level", "reasons"),
    [
        ("toner", 11, ()),
        ("toner", 10, ("toner-low-warning",)),
        ("toner", 0, ("toner-empty-warning",)),
        ("toner", -2, ()),
        ("ink", 3, ("marker-supply-low-warning",)),
        ("opc", 0, ("opc-life-over-warning",)),
        ("waste-toner", 0, ()),
    ],
)
def test_low_supplies_give_reasons(kind, level, reasons):
    assert describe(RUNNING, b"", [], [Supply("x", kind, "none", level)])[0] == reasons


def test_printer_supply_counts_a_receptacles_room():
    assert Supply("K", "toner", "#000000", 10).as_printer_supply(1) == (
        b"index=1;class=supplyThatIsConsumed;type=toner;unit=percent;maxcapacity=100;level=10;"
        b"colorantname=black;"
    )
    assert Supply("W", "waste-toner", "none", 20, True).as_printer_supply(2) == (
        b"index=2;class=receptacleThatIsFilled;type=wasteToner;unit=percent;maxcapacity=100;"
        b"level=80;colorantname=no-color;"
    )


@pytest.mark.parametrize(
    ("device_id", "language"),
    [
        ("MFG:TSC;CMD:TSPL2;", "tspl"),
        ("MFG:EPSON;CMD:ESC/POS;", "escpos"),
        ("MFG:A;CMD:PJL,PCL,PCLXL,PDF,POSTSCRIPT;", "postscript"),
        ("COMMAND SET: PCL 6 Emulation, PostScript Level 3 Emulation;", "postscript"),
        ("CMD:PDF,PCL;", "pdf"),
        ("cmd:PJL,PCL,PCL-XL", "pclxl"),
        ("CMD:PJL,PCL5e;", "pcl5"),
        ("CMD:ZPL II;", "zpl"),
        ("CMD:MLC,PCL,PCL3GUI,PCLm,URF;", None),
        ("MDL:PostScript Pro;CMD:ESCPL2;", None),
        ("", None),
    ],
)
def test_the_language_follows_the_command_set(device_id, language):
    assert suggest_language(device_id) == language
