from threading import Event

import msgspec

from backends.capabilities import Capabilities, SizeRange
from tests.convert.ppd import build


def test_a_queue_is_mirrored_with_its_edges_its_range_and_its_resolution(server, connect, tmp_path):
    resolution = build.option("Resolution", "301x300dpi", "150dpi", "300dpi")
    content = build.text(build.CUSTOM, resolution, sizes={"w79h252": build.ADDRESS_LABEL})
    server.add_queue("labels", None, "-P", build.printer_with(tmp_path, content).ppd)
    found = connect(server.uri("labels")).capabilities(Event())
    assert found.margins(found.media[0]) == (141, 141, 141, 600)
    assert found.custom_sizes == SizeRange((2540, 2540), (21590, 35560))
    assert found.resolutions == (300, 150)
    # The spool stores the record, for every worker to read.
    assert msgspec.json.decode(msgspec.json.encode(found), type=Capabilities) == found
