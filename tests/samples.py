"""Sample documents of every input format, as bytes.

Page N says "Page N". Except in plain text, it also has N black squares, in rows of eight from its
top left corner, so that it can be recognised in a bitmap.
"""

import io
import itertools
import struct

from PIL import Image, ImageDraw, ImageFont

A4 = (595, 842)
LETTER = (612, 792)
UEL = b"\x1b%-12345X"


def _squares(number, size):
    """Left, top and side of each square, from the top left corner."""
    side = min(size) / 20
    return [(side * (2 + 2 * (n % 8)), side * (2 + 2 * (n // 8)), side) for n in range(number)]


def pdf(pages=3, size=A4, *, color=False):
    width, height = size
    kids = " ".join(f"{4 + 2 * n} 0 R" for n in range(pages))
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        f"<</Type/Pages/Count {pages}/Kids[{kids}]>>",
        "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>",
    ]
    for number in range(1, pages + 1):
        content = "".join(
            f"{x:g} {height - y - side:g} {side:g} {side:g} re f\n"
            for x, y, side in _squares(number, size)
        )
        content += "1 0 0 rg " if color else ""
        content += f"BT /F {width / 16:g} Tf {width / 10:g} {height / 2:g} Td (Page {number}) Tj ET"
        objects += [
            f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 {width} {height}]"
            f"/Resources<</Font<</F 3 0 R>>>>/Contents {len(objects) + 2} 0 R>>",
            f"<</Length {len(content)}>>\nstream\n{content}\nendstream",
        ]
    body, table = "%PDF-1.4\n", "0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        table += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{content}\nendobj\n"
    count = len(objects) + 1
    trailer = f"trailer\n<</Size {count}/Root 1 0 R>>\nstartxref\n{len(body)}\n%%EOF\n"
    return f"{body}xref\n0 {count}\n{table}{trailer}".encode()


def locked_pdf(password="secret", *, pages=3, **cipher):
    """With an empty password it opens for anyone, as a bank statement often does."""
    import pikepdf

    result = io.BytesIO()
    with pikepdf.open(io.BytesIO(pdf(pages))) as document:
        document.save(result, encryption=pikepdf.Encryption(user=password, owner="owner", **cipher))
    return result.getvalue()


def postscript(pages=3, size=A4):
    width, height = size
    lines = ["%!PS-Adobe-3.0", f"%%Pages: {pages}", "%%EndComments", "%%BeginSetup"]
    lines += [f"<</PageSize [{width} {height}]>> setpagedevice", "%%EndSetup"]
    for number in range(1, pages + 1):
        lines.append(f"%%Page: {number} {number}")
        lines += [
            f"{x:g} {height - y - side:g} {side:g} {side:g} rectfill"
            for x, y, side in _squares(number, size)
        ]
        lines.append(f"/Helvetica {width / 16:g} selectfont {width / 10:g} {height / 2:g} moveto")
        lines.append(f"(Page {number}) show showpage")
    return "\n".join([*lines, "%%EOF", ""]).encode()


def picture(number=1, size=A4, dpi=100, *, color=False):
    """One page as a Pillow image."""
    width, height = (round(points * dpi / 72) for points in size)
    image = Image.new("RGB" if color else "L", (width, height), "white")
    draw = ImageDraw.Draw(image)
    for x, y, side in _squares(number, image.size):
        draw.rectangle((x, y, x + side, y + side), "black")
    font = ImageFont.load_default(width / 16)
    draw.text((width / 10, height / 2), f"Page {number}", "red" if color else "black", font, "ls")
    return image


def encoded(image, kind, **options):
    result = io.BytesIO()
    image.save(result, kind, **options)
    return result.getvalue()


def jpeg(number=1, size=A4, *, color=False):
    return encoded(picture(number, size, color=color), "JPEG", quality=90)


def png(number=1, size=A4, *, color=False):
    return encoded(picture(number, size, color=color), "PNG")


def _packed(data, stride, unit):
    """The run-length coding that PWG Raster and URF share, with repeats only."""
    result = bytearray()
    rows = (data[start : start + stride] for start in range(0, len(data), stride))
    for row, same in itertools.groupby(rows):
        line = bytearray()
        for pixel, run in itertools.groupby(row[n : n + unit] for n in range(0, stride, unit)):
            for left in range(len(list(run)), 0, -128):
                line += bytes([min(left, 128) - 1]) + pixel
        for left in range(len(list(same)), 0, -256):
            result += bytes([min(left, 256) - 1]) + line
    return bytes(result)


def urf(pages=3, size=A4, dpi=300, *, color=False):
    return urf_of([picture(n, size, dpi, color=color) for n in range(1, pages + 1)], dpi)


def urf_of(images, dpi):
    result = b"UNIRAST\0" + struct.pack(">I", len(images))
    for image in images:
        unit = len(image.mode)
        result += struct.pack(">4B8x3I8x", 8 * unit, unit == 3, 1, 4, *image.size, dpi)
        result += _packed(image.tobytes(), image.width * unit, unit)
    return result


def pwg_raster(pages=3, size=A4, dpi=300, *, kind="sgray_8"):
    bits, colors, space = {"black_1": (1, 1, 3), "sgray_8": (8, 1, 18), "srgb_8": (8, 3, 19)}[kind]
    result = b"RaS2"
    for number in range(1, pages + 1):
        image = picture(number, size, dpi, color=colors == 3)
        if bits == 1:
            image = image.point(lambda level: 255 * (level < 128), "1")
        stride = (image.width * bits * colors + 7) // 8
        header = bytearray(b"PwgRaster".ljust(1796, b"\0"))
        struct.pack_into(">2I", header, 276, dpi, dpi)
        struct.pack_into(">2I", header, 352, *size)
        struct.pack_into(">2I4x5I", header, 372, *image.size, bits, bits * colors, stride, 0, space)
        struct.pack_into(">I", header, 420, colors)
        struct.pack_into(">3I", header, 452, pages, 1, 1)
        result += header + _packed(image.tobytes(), stride, colors)
    return bytes(result)


def text(pages=3):
    return "\f".join(f"Page {n}\nA second line\n" for n in range(1, pages + 1)).encode()


def pcl5(pages=3):
    return b"\x1bE" + b"".join(b"Page %d\r\n\f" % n for n in range(1, pages + 1)) + b"\x1bE"


def zpl(pages=1):
    return b"".join(b"^XA^FO50,50^A0N,50,50^FDPage %d^FS^XZ\n" % n for n in range(1, pages + 1))


def behind_pjl(document, language, comments=200):
    """As a Windows driver wraps it; by default the header is over 4 KiB."""
    header = b"@PJL JOB\r\n" + b'@PJL COMMENT "a driver has much to say"\r\n' * comments
    enter = b"@PJL ENTER LANGUAGE = %s\r\n" % language.encode()
    return UEL + header + enter + document + UEL + b"@PJL EOJ\r\n" + UEL


BY_FORMAT = {
    "application/pdf": pdf,
    "application/postscript": postscript,
    "image/jpeg": jpeg,
    "image/png": png,
    "image/pwg-raster": pwg_raster,
    "image/urf": urf,
    "text/plain": text,
}
"""Called with no argument, each gives three A4 pages; a JPEG or PNG gives one."""
