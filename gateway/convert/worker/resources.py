"""Finds what a PDF's pages use, in a file that may be malformed anywhere."""

import re
from collections.abc import Iterable, Iterator

from pikepdf import Array, Dictionary, Name, Object, Page, Stream


def entry(holder: object, *keys: str) -> Object | None:
    """Follow keys through dictionaries. A damaged file may have anything in their place."""
    for key in keys:
        holder = holder.get(key) if isinstance(holder, Dictionary | Stream) else None
    return holder  # type: ignore[return-value]


def items(array: object) -> list[Object]:
    """Return the dictionaries in what should be an array of them."""
    if not isinstance(array, Array):
        return []
    return [each for each in array.as_list() if isinstance(each, Dictionary)]


def resources(pages: Iterable[Page]) -> Iterator[Object]:
    """Yield each font, picture, form, pattern and shading that the pages use, once.

    Pages often share one list of resources, so those that a page never names are left out.
    """
    seen: set[tuple[int, int]] = set()
    holders: list[tuple[Object, bytes | None]] = [(page.obj, _content(page)) for page in pages]
    while holders:
        holder, content = holders.pop()
        for kind in ("/Font", "/XObject", "/Pattern", "/Shading"):
            named = entry(holder, "/Resources", kind)
            for name, resource in named.items() if isinstance(named, Dictionary) else ():
                if not isinstance(resource, Dictionary | Stream) or resource.objgen in seen:
                    continue
                if content is None or not name.isascii() or re.search(_token(name), content):
                    seen |= {resource.objgen} - {(0, 0)}
                    holders.append((resource, None))
                    yield resource


def _token(name: str) -> bytes:
    return re.escape(name.encode()) + rb"(?!\w)"


def _content(page: Page) -> bytes | None:
    """Return a page's operators, or None if they may name a resource in a way that we miss."""
    # A form that has no resources uses those of its page.
    named = entry(page.obj, "/Resources", "/XObject")
    for _, each in named.items() if isinstance(named, Dictionary) else ():
        if entry(each, "/Subtype") == Name.Form and entry(each, "/Resources") is None:
            return None
    contents = page.obj.get(Name.Contents)
    streams = contents.as_list() if isinstance(contents, Array) else [contents]
    content = b" ".join(each.read_bytes() for each in streams if isinstance(each, Stream))
    # A name can be spelt with escapes.
    return None if b"#" in content and re.search(rb"/[^\s/]*#", content) else content
