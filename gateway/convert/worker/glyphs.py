"""Puts each glyph on a whole dot, so that a letter has the same dots wherever it stands.

PDFium does that by itself only for small type. A language that sends each shape once needs it for
all. A glyph moves by half a dot at most, as it does in a printer's own cache of glyphs. So in a
bar code that is set in a font, the gap between two characters can change by a dot. Bars that are
drawn as rectangles or as a picture are not moved here.
"""

import re
from collections.abc import Iterable
from typing import Any

import pypdfium2.raw as raw
from pikepdf import Dictionary, Matrix, Name, Object, Page, PdfError, Token, TokenFilter, TokenType

from gateway.convert.worker.resources import entry, resources
from gateway.convert.worker.snapping import NUDGE

_MAX_CONTENT = 2**20
"""Longer content is a map or a drawing, and reading it would take more time than it saves."""
_LEAVE_ALONE = re.compile(rb"\bBI\b|[4-7](?:\.0*)?\s+Tr\b")
"""An inline image, whose data cannot be told from operators for certain, and text that clips.
PDFium ignores a clip of more than 1024 strings, and would paint the whole area behind the text."""
_NUMBERS = (TokenType.integer, TokenType.real)
_FILLERS = (TokenType.space, TokenType.comment)


def separate(sheets: Iterable[Page]) -> None:
    """Show each glyph by an operator of its own, in place. PDFium moves only whole strings."""
    for form in resources(sheets):
        if form.get(Name.Subtype) != Name.Form or not (lengths := _code_lengths(form)):
            continue
        try:
            content = form.read_bytes()
        except PdfError:
            continue  # PDFium may still make something of it.
        if len(content) < _MAX_CONTENT and not _LEAVE_ALONE.search(content):
            form.write(Page(form).get_filtered_contents(_Separator(lengths)))


def _code_lengths(form: Object) -> dict[str, int]:
    """Return the bytes in one character's code, for each of a form's fonts where that is fixed."""
    fonts, states = (entry(form, "/Resources", kind) for kind in ("/Font", "/ExtGState"))
    if not isinstance(fonts, Dictionary):
        return {}
    # A graphics state can choose a font too, which `_Separator` would not notice.
    if isinstance(states, Dictionary) and any(entry(each, "/Font") for _, each in states.items()):
        return {}
    lengths = {}
    for name, font in fonts.items():
        if (kind := entry(font, "/Subtype")) in (Name.Type1, Name.TrueType):
            lengths[name] = 1
        elif kind == Name.Type0 and entry(font, "/Encoding") == Name("/Identity-H"):
            lengths[name] = 2
    return lengths


class _Separator(TokenFilter):
    """Turns `[(ab) 9] TJ` into `<61>Tj <62>Tj [9]TJ`, and passes all else on unchanged."""

    def __init__(self, lengths: dict[str, int]) -> None:
        super().__init__()
        self._lengths = {name.encode(errors="replace"): size for name, size in lengths.items()}
        self._length: int | None = None
        self._saved: list[int | None] = []
        self._held: list[Token] = []

    def handle_token(self, token: Token | None = None) -> list[Token] | None:
        assert token
        self._held.append(token)
        if token.type_ not in (TokenType.word, TokenType.eof):
            return None
        held, self._held = self._held, []
        match token.raw_value:
            case b"q":
                self._saved.append(self._length)
            case b"Q":
                self._length = self._saved.pop() if self._saved else None
            case b"Tf":
                operands = _operands(held)
                self._length = (
                    self._lengths.get(operands[0].raw_value) if len(operands) == 2 else None
                )
            case b"Tj" | b"TJ" if self._length and (shown := _shown(held)):
                return [Token(TokenType.word, _one_by_one(shown, self._length))]
        return held


def _operands(tokens: list[Token]) -> list[Token]:
    return [token for token in tokens[:-1] if token.type_ not in _FILLERS]


def _shown(tokens: list[Token]) -> list[Token]:
    """Return the strings and numbers of a Tj or TJ, or none if it is malformed."""
    operands = _operands(tokens)
    kinds = [token.type_ for token in operands]
    if tokens[-1].raw_value == b"Tj":
        return operands if kinds == [TokenType.string] else []
    is_array = kinds[:1] == [TokenType.array_open] and kinds[-1] == TokenType.array_close
    is_flat = all(kind == TokenType.string or kind in _NUMBERS for kind in kinds[1:-1])
    return operands[1:-1] if is_array and is_flat else []


def _one_by_one(shown: list[Token], length: int) -> bytes:
    result = []
    for token in shown:
        if token.type_ in _NUMBERS:
            result.append(b" [%s]TJ" % token.raw_value)
        else:
            codes = bytes(Object.parse(token.raw_value)).hex(" ", -length).encode().split()
            result += [b" <%s>Tj" % code for code in codes]
    return b"".join(result)


def align(objects: Iterable[Any], to_dots: Matrix) -> None:
    """Move the text among PDFium's page objects so that each string begins on a whole dot."""
    a, b, c, d, e, f = to_dots.shorthand
    if not (determinant := a * d - b * c):
        return
    own = raw.FS_MATRIX()
    for each in objects:
        kind = raw.FPDFPageObj_GetType(each)
        if kind == raw.FPDF_PAGEOBJ_FORM and raw.FPDFPageObj_GetMatrix(each, own):
            count = raw.FPDFFormObj_CountObjects(each)
            inside = (raw.FPDFFormObj_GetObject(each, index) for index in range(count))
            align(inside, Matrix(own.a, own.b, own.c, own.d, own.e, own.f) @ to_dots)
        elif kind == raw.FPDF_PAGEOBJ_TEXT and raw.FPDFPageObj_GetMatrix(each, own):
            across = _to_whole(own.e * a + own.f * c + e)
            down = _to_whole(own.e * b + own.f * d + f)
            x, y = (across * d - down * c) / determinant, (down * a - across * b) / determinant
            raw.FPDFPageObj_Transform(each, 1, 0, 0, 1, x, y)


def _to_whole(position: float) -> float:
    return 0.5 - (position - NUDGE + 0.5) % 1
