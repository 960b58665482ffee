"""Documents like the ones that people print, all on A4. The same bytes of content each time."""

import io
import random
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from PIL import Image, ImageChops, ImageFilter

from tests import samples
from tests.convert import paper
from tests.peers import need

_WORDS = """the of and to in for is on that by this with from at as be are order delivery invoice
customer quarter revenue warehouse agreement payment following between however although figures
shipment supplier budget review schedule quality January Friday Europe 12 2,450 17%""".split()  # noqa: SIM905
_STYLE = """@page { size: A4; margin: 22mm } body { font: 10.5pt/1.35 'DejaVu Serif' }
h1, table, svg { font-family: 'DejaVu Sans' } h1 { color: #1f3864; font-size: 18pt }
section { break-after: page } table { border-collapse: collapse; width: 100%; font-size: 9pt }
td, th { border: 0.5pt solid; padding: 2pt 5pt; text-align: right } th { background: #d9e2f3 }"""


def _prose(chance, words):
    return " ".join(chance.choices(_WORDS, k=words)).capitalize() + "."


def _from_html(sections):
    """As Chromium prints it: with subsets of TrueType fonts embedded."""
    body = "".join(f"<section>{section}</section>" for section in sections)
    with tempfile.TemporaryDirectory() as folder:
        (page := Path(folder, "page.html")).write_text(f"<style>{_STYLE}</style>{body}")
        options = ["--headless", "--no-sandbox", "--no-pdf-header-footer"]
        options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder}/profile"]
        command = [need("chromium", "chromium"), *options, f"--print-to-pdf={folder}/pdf", page]
        subprocess.run(command, capture_output=True, check=True, timeout=120)
        return Path(folder, "pdf").read_bytes()


@cache
def report(pages):
    """Full pages of prose, in four fonts."""
    chance = random.Random(0)

    def paragraph():
        start, rest = _prose(chance, 3), _prose(chance, 60)
        return f"<p><b>{start}</b> {rest} <i>{_prose(chance, 6)}</i></p>"

    return _from_html(
        f"<h1>Chapter {number}</h1>" + "".join(paragraph() for _ in range(6))
        for number in range(1, pages + 1)
    )


def table_and_chart():
    chance = random.Random(0)
    table = "<tr>" + "".join(f"<th>{word}" for word in _WORDS[17:23])
    for _ in range(22):
        table += "<tr>" + "".join(f"<td>{chance.uniform(0, 99_999):,.2f}" for _ in range(6))
    chart, points = "", ""
    for number in range(12):
        x, y = 20 + 50 * number, chance.randrange(30, 220)
        color = ("#4472c4", "#ed7d31", "#a5a5a5")[number % 3]
        chart += f'<rect x="{x}" y="{y}" width="34" height="{260 - y}" fill="{color}"/>'
        chart += f'<text x="{x + 8}" y="280">{number + 1}</text>'
        points += f"{x + 17},{y - 20} "
    chart += f'<polyline points="{points}" fill="none" stroke="#c00000" stroke-width="2"/>'
    svg = f'<svg width="620" height="290">{chart}</svg>'
    return _from_html([f"<h1>Sales by month</h1><table>{table}</table>{svg}"])


def text(pages):
    chance = random.Random(0)
    lines = ("\n".join(_prose(chance, 14)[:72] for _ in range(56)) for _ in range(pages))
    return "\f".join(lines).encode()


def _noise(chance, mode, size):
    return Image.frombytes(mode, size, chance.randbytes(size[0] * size[1] * len(mode)))


def _scanned(dpi):
    """A page of the report, a little askew and blurred, on grainy paper."""
    [page, *_] = paper.rendered(report(3), dpi)
    page = page.convert("L").rotate(0.4, Image.Resampling.BILINEAR, fillcolor=255)
    grain = _noise(random.Random(0), "L", page.size).point(lambda level: level // 24)
    return ImageChops.subtract(page.filter(ImageFilter.GaussianBlur(0.6)), grain)


def black_and_white_scan():
    """CCITT Group 4 at 300 dpi."""
    page = _scanned(300).convert("1", dither=Image.Dither.NONE)
    return samples.encoded(page, "PDF", resolution=300)


def grey_scan():
    """JPEG at 200 dpi."""
    return samples.encoded(_scanned(200), "PDF", resolution=200)


def _photograph(size):
    """Noise at several scales, with less of the fine ones, compresses as a photograph does."""
    chance = random.Random(0)
    image = _noise(chance, "RGB", (4, 6))
    for width, share in ((24, 0.3), (150, 0.15), (size[0] // 2, 0.08)):
        detail = _noise(chance, "L", (width, width * 3 // 2)).convert("RGB")
        image = Image.blend(image.resize(detail.size), detail, share)
    return image.resize(size)


def photograph():
    """Six megapixels, as JPEG."""
    return samples.encoded(_photograph((2000, 3000)), "JPEG", quality=90)


def photograph_in_pdf():
    """Six by nine inches, at 200 dpi."""
    page = Image.new("RGB", (1654, 2339), "white")
    page.paste(_photograph((1200, 1800)), (227, 270))
    page.save(file := io.BytesIO(), "PDF", resolution=200, quality=85)
    return file.getvalue()


def phone_raster(pdf, *, color):
    """URF at 300 dpi, with smoothed text."""
    options = "-r300", f"-dcupsColorSpace={19 if color else 18}", "-dcupsBitsPerColor=8"
    return paper.rewritten(pdf, "appleraster", *options, "-dTextAlphaBits=4")
