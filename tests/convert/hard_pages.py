"""PDF pages that readers tend to draw differently. Each shows as 4 by 6 inches."""

import io
import struct

import pikepdf
from pikepdf import Dictionary, Name

SIZE = (288, 432)
BODY = b"30 360 40 40 re f BT /F 24 Tf 30 40 Td (Invoice 17) Tj ET "
FONT = "<</Type/Font/Subtype/Type1/BaseFont/Helvetica/Encoding/WinAnsiEncoding>>"


def parsed(text):
    return pikepdf.Object.parse(text.encode())


def new(content=BODY, size=SIZE, **keys):
    """A PDF and its one page, which has the font /F and these further keys."""
    pdf = pikepdf.Pdf.new()
    page = pdf.add_blank_page(page_size=size).obj
    page.Resources = Dictionary(Font=Dictionary(F=pdf.make_indirect(parsed(FONT))))
    page.Contents = pdf.make_stream(content)
    for key, value in keys.items():
        page[f"/{key}"] = value
    return pdf, page


def saved(pdf):
    pdf.save(file := io.BytesIO())
    return file.getvalue()


def plain(content=BODY, size=SIZE, **keys):
    return saved(new(content, size, **keys)[0])


def cropped():
    content = b"0 0 280 792 re f 1 0 0 1 300.5 340.5 cm " + BODY
    return plain(content, (612, 792), CropBox=[300.5, 340.5, 588.5, 772.5])


def rotated():
    return plain(b"0 1 -1 0 432 0 cm " + BODY, SIZE[::-1], Rotate=90)


def large_units():
    return plain(b".25 0 0 .25 0 0 cm " + BODY, (72, 108), UserUnit=4)


def filled_form():
    """Values without appearances, which a reader must wrap and align by itself."""
    pdf, page = new()
    field = "<</Type/Annot/Subtype/Widget/FT/Tx/F 4/DA(/F 20 Tf 0 g){}>>"
    page.Annots = [
        pdf.make_indirect(parsed(field.format(keys)))
        for keys in (
            "/T(a)/Ff 4096/Rect[30 230 200 320]/V(mmmmmm mmmmmmm mmmm)",
            "/T(b)/Q 2/Rect[30 150 260 176]/V(1234.50)",
        )
    ]
    pdf.Root.AcroForm = Dictionary(Fields=page.Annots, NeedAppearances=True, DR=page.Resources)
    return saved(pdf)


def note():
    keys = "/Subtype/FreeText/F 4/Rect[30 200 250 230]/DA(/Helv 24 Tf 0 g)/Contents(PAID)"
    return plain(Annots=[parsed(f"<</Type/Annot{keys}>>")])


def stamps():
    """On a cropped page whose content leaves its state changed: printed, on screen, and hidden."""
    pdf, page = new(b"1 0 0 1 100 50 cm " + BODY + b"q 3 0 0 3 0 0 cm", (500, 600))
    page.CropBox = [100, 50, 388, 482]
    look = pdf.make_stream(b"0 0 9 9 re f", Subtype=Name.Form, BBox=[0, 0, 9, 9])
    page.Annots = [
        Dictionary(Subtype=Name.Stamp, F=flags, Rect=[x, 250, x + 40, 290], AP=Dictionary(N=look))
        for x, flags in ((130, 4), (200, 0), (270, 6))
    ]
    return saved(pdf)


def layers():
    """One layer that is off, one only for the screen, and one only for printing."""
    marks = b"".join(b"/OC /L%d BDC %d 200 40 40 re f EMC " % (n, 30 + 80 * n) for n in range(3))
    pdf, page = new(BODY + marks)
    usages = "", "/Usage<</Print<</PrintState/OFF>>>>", "/Usage<</Print<</PrintState/ON>>>>"
    groups = [pdf.make_indirect(parsed(f"<</Type/OCG/Name(a){usage}>>")) for usage in usages]
    page.Resources.Properties = Dictionary({f"/L{n}": group for n, group in enumerate(groups)})
    printing = Dictionary(Event=Name.Print, Category=[Name.Print], OCGs=groups[1:])
    pdf.Root.OCProperties = Dictionary(OCGs=groups, D=Dictionary(OFF=groups[::2], AS=[printing]))
    return saved(pdf)


def transparent():
    pdf, page = new(BODY + b"/G gs 100 150 90 90 re f 140 190 90 90 re f")
    page.Resources.ExtGState = parsed("<</G<</ca 0.8>>>>")
    return saved(pdf)


def cid_font(embedded=True, ordering="Identity"):
    """Two characters of a CID font, each with its own subroutines, as in a Japanese font."""
    pdf, page = new(BODY + b"BT /C 100 Tf 30 200 Td <00010002> Tj ET")
    descriptor = parsed(
        "<</Type/FontDescriptor/FontName/Mincho/Flags 4/FontBBox[0 0 1000 1000]/ItalicAngle 0"
        "/Ascent 900/Descent 0/CapHeight 900/StemV 80>>"
    )
    if embedded:
        descriptor.FontFile3 = pdf.make_stream(_compact_font(), Subtype=Name.CIDFontType0C)
    inner = parsed(
        "<</Type/Font/Subtype/CIDFontType0/BaseFont/Mincho/DW 1000"
        f"/CIDSystemInfo<</Registry(Adobe)/Ordering({ordering})/Supplement 0>>>>"
    )
    inner.FontDescriptor = pdf.make_indirect(descriptor)
    font = parsed("<</Type/Font/Subtype/Type0/BaseFont/Mincho/Encoding/Identity-H>>")
    font.DescendantFonts = [pdf.make_indirect(inner)]
    page.Resources.Font.C = pdf.make_indirect(font)
    return saved(pdf)


def _compact_font():
    """A CFF font (Adobe's Technical Note 5176) whose glyphs are a tall and a wide bar."""

    def index(*items):
        ends = [1 + sum(map(len, items[:n])) for n in range(len(items) + 1)]
        return struct.pack(f">HB{len(ends)}H", len(items), 2, *ends) + b"".join(items)

    def numbers(*values):
        return b"".join(struct.pack(">Bh", 28, value) for value in values)

    def head(charset=0, select=0, glyphs=0, fonts=0):
        top = numbers(391, 392, 0) + b"\x0c\x1e" + numbers(charset) + b"\x0f"
        top += numbers(select) + b"\x0c\x25" + numbers(glyphs) + b"\x11"
        top += numbers(fonts) + b"\x0c\x24"
        return b"\1\0\4\2" + index(b"Mincho") + index(top) + index(b"Adobe", b"Identity") + b"\0\0"

    def font_array(*offsets):
        return index(*(numbers(4, offset) + b"\x12" for offset in offsets))

    # Each private dictionary has one subroutine: a move, three lines, and return.
    privates = [
        numbers(4) + b"\x13" + index(numbers(0, 0) + b"\x15" + numbers(w, h, -w) + b"\x06\x0b")
        for w, h in ((200, 900), (900, 200))
    ]
    call = numbers(-107) + b"\x0a\x0e"
    parts = [b"\0\0\1\0\2", b"\0\0\0\1", index(b"\x0e", call, call), font_array(0, 0), *privates]
    starts = [len(head()) + sum(map(len, parts[:n])) for n in range(len(parts))]
    parts[3] = font_array(*starts[4:])
    return head(*starts[:4]) + b"".join(parts)
