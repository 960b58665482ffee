"""A test page that suits a printer's language and its default paper."""

import io
import textwrap
import time

from backends.text import fold_accents
from gateway.convert.formats import AUTO, PDF, POSTSCRIPT, TEXT
from gateway.convert.paper import points
from gateway.convert.plan import Plan
from gateway.jobs.ticket import Ticket
from gateway.printers import Printer

_HEADING = "ipp-gateway test page"
_COLUMNS = 32
"""The characters in a line on the narrowest receipt printers."""
_GREYS = [f"{level / 5} " * 3 for level in range(6)]
_COLORS = ["0 1 1", "1 0 1", "1 1 0", "1 0 0", "0 1 0", "0 0 1"]
# With these, PostScript reads the few PDF operators that `_drawing` uses.
_PROLOG = """\
/rg {setrgbcolor} def /w {setlinewidth} def /S {stroke} def /f {fill} def
/re {4 2 roll moveto 1 index 0 rlineto 0 exch rlineto neg 0 rlineto closepath} def
/BT {} def /ET {} def /Td {moveto} def /Tj {show} def
/Tf {exch findfont exch scalefont setfont} def
"""


def make_test_page(printer: Printer) -> tuple[str, bytes]:
    """Return the format and the bytes of a test page for this printer."""
    able = printer.capabilities
    facts = {
        "Printer": printer.name,
        "Model": able.make_and_model,
        "Location": able.location,
        "Sent": time.strftime("%Y-%m-%d %H:%M %Z"),
    }
    lines = [
        line
        for name, value in facts.items()
        if value
        for line in textwrap.wrap(f"{name}: {_ascii(value)}", _COLUMNS, max_lines=2)
    ]
    width, height = points(able.media[0])
    plan = Plan(Ticket(), printer.settings, able, _HEADING, "")
    language = plan.language
    # A small label is more legible in the printer's own font.
    if language and language.test_page and (language.thermal or PDF not in able.formats):
        return language.format, language.test_page([_HEADING, *lines], plan)
    drawing = _drawing(lines, width, height, "color" in able.color_modes)
    if PDF in able.formats:
        return PDF, _pdf(drawing, width, height)
    if POSTSCRIPT in able.formats:
        return POSTSCRIPT, f"%!PS\n{_PROLOG}{drawing}\nshowpage\n".encode()
    text = "\r\n".join([_HEADING, "=" * len(_HEADING), *lines, "\f"])
    return TEXT if TEXT in able.formats else AUTO, text.encode()


def _ascii(text: str) -> str:
    return "".join(c if " " <= c <= "~" else "?" for c in fold_accents(text))


def _drawing(lines: list[str], width: float, height: float, color: bool) -> str:
    """Return PDF operators for a frame that shows the margins, the text, and patches of colour."""
    edge = min(width, height) * 0.06
    unit = min((width - 2 * edge) / 26, (height - 2 * edge) / 25)
    left, top = edge + 2 * unit, height - edge - 3 * unit
    steps = [f"0.5 w {edge:.2f} {edge:.2f} {width - 2 * edge:.2f} {height - 2 * edge:.2f} re S"]
    for text, size in [(_HEADING, 1.6 * unit), *((line, 0.9 * unit) for line in lines)]:
        hexed = text.encode().hex()
        steps.append(f"BT /Helvetica {size:.2f} Tf {left:.2f} {top:.2f} Td <{hexed}> Tj ET")
        top -= 1.5 * size
    for shades in [_GREYS, _COLORS][: 1 + color]:
        top -= 2.5 * unit
        for number, shade in enumerate(shades):
            box = f"{left + number * 3.6 * unit:.2f} {top:.2f} {3.2 * unit:.2f} {2 * unit:.2f} re"
            steps.append(f"{shade} rg {box} f 0 0 0 rg {box} S")
    return "\n".join(steps)


def _pdf(drawing: str, width: float, height: float) -> bytes:
    # Imported late: a web worker has no other use for it, and it is large.
    from pikepdf import Dictionary, Name, Pdf

    output = io.BytesIO()
    with Pdf.new() as pdf:
        page = pdf.add_blank_page(page_size=(width, height))
        font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
        page.Resources = Dictionary(Font=Dictionary(Helvetica=font))
        page.Contents = pdf.make_stream(drawing.encode())
        pdf.save(output)
    return output.getvalue()
