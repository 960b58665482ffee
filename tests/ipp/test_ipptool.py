"""The codec against libcups's."""

import plistlib
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from gateway.ipp import (
    DateTime,
    IntRange,
    Localized,
    Message,
    Resolution,
    Status,
    Tag,
    attribute,
    encode,
)
from tests.ipp.wire import parse
from tests.peers import need

REQUEST = """{
OPERATION Validate-Job
GROUP operation
ATTR charset attributes-charset utf-8
ATTR language attributes-natural-language en
GROUP job
ATTR name job-name "Café"
ATTR integer shift -5,7
ATTR boolean flag true
ATTR enum print-quality 5
ATTR octetString secret abc
ATTR dateTime when 2001-09-09T01:46:40Z
ATTR resolution printer-resolution 600x300dpi
ATTR rangeOfInteger page-ranges 1-3,7-9
ATTR no-value nothing
ATTR collection media-col {
  MEMBER collection media-size { MEMBER integer x-dimension 21000 }
  MEMBER keyword kinds a,b
},{ MEMBER keyword kinds c }
STATUS successful-ok
}"""
FIRST_MEDIA = [
    attribute("media-size", Tag.COLLECTION, [attribute("x-dimension", Tag.INTEGER, 21000)]),
    attribute("kinds", Tag.KEYWORD, "a", "b"),
]
MEANING = [
    attribute("job-name", Tag.NAME, "Café"),
    attribute("shift", Tag.INTEGER, -5, 7),
    attribute("flag", Tag.BOOLEAN, True),
    attribute("print-quality", Tag.ENUM, 5),
    attribute("secret", Tag.OCTET_STRING, b"abc"),
    attribute("when", Tag.DATE_TIME, DateTime.at(1e9)),
    attribute("printer-resolution", Tag.RESOLUTION, Resolution(600, 300)),
    attribute("page-ranges", Tag.RANGE_OF_INTEGER, IntRange(1, 3), IntRange(7, 9)),
    attribute("nothing", Tag.NO_VALUE),
    attribute("media-col", Tag.COLLECTION, FIRST_MEDIA, [attribute("kinds", Tag.KEYWORD, "c")]),
]
# Only in the answer: ipptool has no way to write a value's language.
NOTE = attribute("note", Tag.TEXT_WITH_LANGUAGE, Localized("de-ch", "grüezi"))


class Echo(BaseHTTPRequestHandler):
    """Keeps the request's bytes, and answers with its attributes."""

    protocol_version = "HTTP/1.1"

    def do_POST(self):
        self.server.captured = self.rfile.read(int(self.headers["Content-Length"]))
        request = parse(self.server.captured)
        request.groups[1].attributes.append(NOTE)
        answer = encode(Message(request.header._replace(code=Status.OK), request.groups))
        self.send_response(200)
        self.send_header("Content-Type", "application/ipp")
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)


def test_a_request_from_ipptool_round_trips_and_ipptool_reads_the_answer(tmp_path):
    program = need("ipptool", "cups-ipp-utils")
    (tmp_path / "echo.test").write_text(REQUEST, encoding="utf-8")
    with HTTPServer(("127.0.0.1", 0), Echo) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        uri = f"ipp://127.0.0.1:{server.server_port}/ipp/print"
        done = subprocess.run(
            [program, "-X", "-L", "-T", "30", uri, tmp_path / "echo.test"], capture_output=True
        )
    assert done.returncode == 0, done.stdout + done.stderr

    request = parse(server.captured)
    assert request.groups[1].attributes == MEANING
    assert encode(request) == server.captured
    seen = plistlib.loads(done.stdout)["Tests"][0]["ResponseAttributes"][1]
    assert seen["note"] == {"language": "de-ch", "string": "grüezi"}
    assert seen["media-col"] == [
        {"media-size": {"x-dimension": 21000}, "kinds": ["a", "b"]},
        {"kinds": "c"},
    ]
