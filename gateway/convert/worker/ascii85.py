"""PostScript's ASCII85 encoding. `base64.a85encode` would take as long as the rest of packing."""

_CHARACTERS = bytes((digit + ord("!")) % 256 for digit in range(256))
_SHIFT = 38
_RECIPROCAL = 2**_SHIFT // 85 + 1
"""For any 32-bit n, n // 85 is n * _RECIPROCAL >> _SHIFT, and that product fits in 64 bits."""


def encode(data: bytes) -> bytes:
    """Write each four bytes as five digits in base 85, with no end mark and no `z` for zeros.

    All the groups are divided at once: each has eight bytes to itself in one long integer.
    """
    padding = -len(data) % 4
    data += bytes(padding)
    groups = len(data) // 4
    spread = bytearray(8 * groups)
    for place in range(4):
        spread[4 + place :: 8] = data[place::4]
    numbers = int.from_bytes(spread)
    quotient_bits = int.from_bytes((2 ** (64 - _SHIFT) - 1).to_bytes(8) * groups)
    digits = bytearray(5 * groups)
    for place in reversed(range(5)):
        quotients = (numbers * _RECIPROCAL >> _SHIFT) & quotient_bits
        digits[place::5] = (numbers - 85 * quotients).to_bytes(8 * groups)[7::8]
        numbers = quotients
    return bytes(digits[: len(digits) - padding]).translate(_CHARACTERS)
