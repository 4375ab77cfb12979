"""Text in whichever encoding it was saved."""

import codecs
import logging
import re

log = logging.getLogger("photograde")

# What Windows, DOS and old Macs save in, the commonest first.
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp1258", "cp874", "mac_roman", "cp850", "cp437", "cp852"),
    *("cp866", "koi8_r", "iso8859_2", "iso8859_15", "euc_jp", "latin_1"),
)
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_HEAD_BYTES = 4096
_RAW_BYTE = re.compile("[\udc80-\udcff]")
# Western text has its accents among plain letters. Other scripts, misread, give runs and signs.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[a-z][³¹¿¼½¾£¥][a-z]|[ƒ†‡\u02c6‰\u02dc¤¦¨¬¯\xb8]")


def unicode_encoding(head: bytes) -> tuple[str, int]:
    """The form of Unicode that a file's first bytes show, and the length of its mark."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, len(mark)
    head = head[:_HEAD_BYTES]
    quarters = [head[start::4] for start in range(4)]
    zeros = [part.count(0) / max(len(part), 1) for part in quarters]
    if zeros[3] == 1 and zeros[2] > 0.5 > zeros[0]:
        return "utf-32-le", 0
    if zeros[0] == 1 and zeros[1] > 0.5 > zeros[3]:
        return "utf-32-be", 0
    even, odd = (zeros[0] + zeros[2]) / 2, (zeros[1] + zeros[3]) / 2
    if max(even, odd) > 0.25 and min(even, odd) < max(even, odd) / 4:
        return ("utf-16-le" if odd > even else "utf-16-be"), 0
    return "utf-8", 0


def decode_text(data: bytes) -> str:
    """The text, without its byte-order mark. A legacy code page is guessed, with a warning."""
    encoding, mark = unicode_encoding(data)
    try:
        return data[mark:].decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            log.warning("Some of the text is not valid %s, and was replaced.", encoding)
            return data[mark:].decode(encoding, "replace")
    page = guess_code_page(data[mark:])
    log.warning("The text is not UTF-8, so it is read as %s. Save it as UTF-8 to be sure.", page)
    return data[mark:].decode(page)


def guess_code_page(data: bytes) -> str:
    """The likeliest of the code pages that can decode `data`."""
    western = _decoded(data, "cp1252")
    if western is not None and not _NOT_WESTERN.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    # Plain words would drown the few that tell the code pages apart.
    telling = b" ".join(word for word in data.split() if not word.isascii())
    matches = from_bytes(telling, cp_isolation=list(CODE_PAGES), preemptive_behaviour=False)
    pages = [*(match.encoding for match in matches), *CODE_PAGES]
    return next(page for page in pages if _decoded(data, page) is not None)


def has_raw_bytes(text: str) -> bool:
    """Whether text that was read as UTF-8 with `surrogateescape` held other bytes."""
    return not text.isascii() and _RAW_BYTE.search(text) is not None


def reread(text: str, code_page: str) -> str | None:
    """Such text as `code_page` spells it, or None if it cannot be in that code page."""
    try:
        return _decoded(text.encode(errors="surrogateescape"), code_page)
    except UnicodeEncodeError:
        return None


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
