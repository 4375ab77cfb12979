"""File names that are not UTF-8, in tables that hold only UTF-8.

Each such byte is kept as one of the last 128 private-use characters, U+10FF80 to U+10FFFF. A real
character from that range is kept as its four bytes, so the mapping can always be undone.
"""

STORED_BYTE = r"[\x{10FF80}-\x{10FFFF}]"
_TO_STORED = {0xDC00 + byte: chr(0x10FF00 + byte) for byte in range(0x80, 0x100)} | {
    point: "".join(chr(0x10FF00 + byte) for byte in chr(point).encode())
    for point in range(0x10FF80, 0x110000)
}
_FROM_STORED = {0x10FF00 + byte: 0xDC00 + byte for byte in range(0x80, 0x100)}


def to_stored(name: str) -> str:
    return name if name.isascii() else name.translate(_TO_STORED)


def from_stored(stored: str) -> str:
    """The name as Python's `os` functions take it."""
    if stored.isascii():
        return stored
    raw = stored.translate(_FROM_STORED).encode(errors="surrogateescape")
    return raw.decode(errors="surrogateescape")
