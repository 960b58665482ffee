"""The options of `lp` that a CUPS server must be asked for in a way of its own."""

from tests import samples
from tests.clients.test_lp_options import PPD, lp
from tests.convert import paper
from tests.peers import wait_for
from tests.peers.cupsd import cupsd
from tests.peers.gateway import gateway

CUSTOM_SIZES = """\
*CustomPageSize True: "pop pop pop <</PageSize[5 -2 roll]>>setpagedevice"
*ParamCustomPageSize Width: 1 points 72 612
*ParamCustomPageSize Height: 2 points 72 1008
*ParamCustomPageSize WidthOffset: 3 points 0 0
*ParamCustomPageSize HeightOffset: 4 points 0 0
*ParamCustomPageSize Orientation: 5 int 0 0
"""


def test_uncollated_copies_on_a_custom_size(tmp_path):
    (driver := tmp_path / "custom.ppd").write_text(PPD.read_text() + CUSTOM_SIZES)
    with cupsd() as cups:
        cups.add_queue("driven", None, "-P", driver)
        with gateway(office=cups.uri("driven")) as server:
            client = server.client()
            wait_for(lambda: client.printer()["page-ranges-supported"], "the queue's abilities")
            lp(server, "office", samples.pdf(2), "copies=2 Collate=False media=Custom.8x10in")
        data = cups.printed("driven")
    assert paper.numbers(paper.rendered(data)) == [1, 1, 2, 2]
    assert paper.rendered(data, dpi=72)[0].size == (576, 720)
