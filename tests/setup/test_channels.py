"""A status channel is proposed only where the device id shows it, and it can work."""

import pytest

from gateway.setup.channels import suited

RAW_PORT = {"uri": "socket://printer.example"}


@pytest.mark.parametrize(
    ("commands", "keys", "channel"),
    [
        ("PJL,PCL,POSTSCRIPT", {"language": "postscript"}, "pjl"),
        ("PJL,PCL", {"language": "auto"}, "pjl"),
        ("ZJS,PJL", {"driver": "acme.ppd"}, "pjl"),
        ("ZPL II,EPL", {"language": "zpl"}, "zpl"),
        ("ESC/POS", {}, "escpos"),
        ("PCL,POSTSCRIPT", {"language": "postscript"}, None),
        ("PJLX", {}, None),
        ("", {"language": "zpl"}, None),
        ("TSPL,ZPL", {"language": "tspl"}, None),
        ("ZPL,EPL", {"driver": "epl2.ppd"}, None),
        ("PJL,PCL", {"language": "pcl5", "pjl": "false"}, None),
        ("PJL,PCL", {"language": "pcl5", "uri": "lpd://printer.example/lp"}, None),
    ],
)
def test_the_proposed_channel(commands, keys, channel):
    assert suited(f"MFG:Acme;MDL:PJL 5;CMD:{commands};", RAW_PORT | keys) == channel
