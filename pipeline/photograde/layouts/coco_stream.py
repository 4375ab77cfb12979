"""Reads and filters a JSON object of any size, a row of its lists at a time."""

import codecs
import json
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import IO, Any

import ijson

from photograde.tables.text import unicode_encoding

_CHUNK_BYTES = 1 << 16
# Python writes NaN, Infinity and lone surrogates, which ijson refuses or spoils. Each passes
# through it as a stand-in that is valid wherever the original was, in a string or out of one.
_STAND_INS = {
    "NaN": "910473628501736254",
    "Infinity": "920583716402857163",
    "\\ud": "\\b930618274530182746",
    "\\uD": "\\b940726351840263718",
}
# Without `use_float`, ijson gives fractions as `Decimal`.
_encode = json.JSONEncoder(separators=(",", ":"), default=float, check_circular=False).encode


def members(file: IO[bytes], use_float: bool) -> Iterator[tuple[str, Any]]:
    """Each key and value. A list comes as an iterator, to be used up before the next key.

    `use_float` is quicker, but fails on a number past 64 bits.
    """
    events = ijson.parse(ijson.from_iter(_disguised(file)), use_float=use_float)
    for _, event, key in events:
        if event != "map_key":
            continue
        first = next(events)
        if first[1] == "start_array" and key:
            rows = iter(events.__next__, (key, "end_array", None))
            yield key, ijson.items(rows, f"{key}.item")
            continue
        builder, depth = ijson.ObjectBuilder(), 0
        for _, event, value in chain([first], events):
            builder.event(event, value)
            depth += event.startswith("start_") - event.startswith("end_")
            if not depth:
                break
        yield key, builder.value


def text_of(value: object) -> str:
    """What a value from `members` says, such as a name."""
    return str(json.loads(_spelled(value)))


def write_filtered(
    found: Iterator[tuple[str, Any]], tests: Mapping[str, Callable[[Any], bool]], out: IO[bytes]
) -> None:
    """Writes the members again, less the rows that fail the test for their list."""
    out.write(b"{")
    for index, (key, value) in enumerate(found):
        out.write(f"{',' if index else ''}{_spelled(key)}:".encode())
        if not isinstance(value, Iterator):
            out.write(_spelled(value).encode())
            continue
        out.write(b"[")
        for count, row in enumerate(filter(tests[key], value) if key in tests else value):
            out.write(f"{',' if count else ''}{_spelled(row)}".encode())
        out.write(b"]")
    out.write(b"}\n")


def _spelled(value: object) -> str:
    text = _encode(value)
    for original, stand_in in _STAND_INS.items():
        text = text.replace(stand_in, original)
    return text


def _disguised(file: IO[bytes]) -> Iterator[bytes]:
    head = file.read(_CHUNK_BYTES)
    encoding, mark = unicode_encoding(head)
    chunks = chain([head[mark:]], iter(partial(file.read, _CHUNK_BYTES), b""))
    held = ""
    for chunk in chain(codecs.iterdecode(chunks, encoding), [" "]):
        # A word that the chunk may have cut in two waits for the rest.
        whole = held + chunk
        text = whole.rstrip("NaInfity\\u")
        held = whole[len(text) :]
        for original, stand_in in _STAND_INS.items():
            text = text.replace(original, stand_in)
        if text:
            yield text.encode()
