"""Reads an Order from order.json and a document from stdin, and writes a PDF of sheets."""

import os
import sys
from pathlib import Path

import msgspec
import pikepdf

from gateway.convert import sandbox
from gateway.convert.errors import BROKEN, LOCKED, ConversionError
from gateway.convert.formats import JPEG, PNG, TEXT
from gateway.convert.worker import Order, layout, typeset


def main() -> None:
    order = msgspec.json.decode(Path("order.json").read_bytes(), type=Order)
    # Import all that is needed before giving up root: `nobody` may be unable to read Python's
    # files.
    if order.format in (JPEG, PNG):
        from gateway.convert.worker import images

        images.load_decoders()
    if order.gray_raster:
        from gateway.convert.worker import gray
    if user := sandbox.other_user():
        os.setgroups([])
        os.setgid(user[1])
        os.setuid(user[0])
    try:
        if order.format == TEXT:
            pages = pikepdf.open(typeset.typeset(sys.stdin.buffer, order))
        elif order.format in (JPEG, PNG):
            pages = images.as_pdf(sys.stdin.buffer, order)
        else:
            pages = pikepdf.open(sys.stdin.buffer)
        if order.gray_raster:
            gray.drop_color(pages)
        sides = layout.impose(pages, order)
        pages.save(sys.stdout.buffer, fix_metadata_version=False)
        print(f"\nsides: {sides}", file=sys.stderr)
    except pikepdf.PasswordError:
        sys.exit(f"{LOCKED}: The PDF cannot be opened without its password.")
    except pikepdf.PdfError as error:
        sys.exit(f"{BROKEN}: The PDF is damaged: {str(error).rpartition('>')[2].lstrip(': ')}.")
    except ConversionError as error:
        sys.exit(f"{error.reason}: {error.message}")


main()
