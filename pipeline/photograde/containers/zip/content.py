"""A zip member's bytes. No more is ever unpacked than is asked for, whatever the archive claims."""

import bz2
import lzma
import struct
import threading
import zlib
from typing import Protocol

import inflate64

from photograde.containers.ranged_file import RangedFile
from photograde.containers.zip.directory import LOCAL, LOCAL_SIGNATURE, ZipRecord
from photograde.errors import ImageError, Status

_STORED, DEFLATE, DEFLATE64, _BZIP2, _LZMA = 0, 8, 9, 12, 14
_OTHER_METHODS = {93: "Zstandard", 95: "XZ", 96: "JPEG", 98: "PPMd"}
_ENCRYPTED_FLAG = 0x1
_PIECE_BYTES = 2**20
# So many bytes of Deflate64 unpack to 8 MB at most.
_SIP_BYTES = 256
_BYTES = [bytes([each]) for each in range(256)]
_per_thread = threading.local()


class _Unpacker(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _Inflater:
    """zlib, with the manners of bz2 and lzma."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(-zlib.MAX_WBITS)
        self.eof, self.needs_input = False, True

    def decompress(self, data: bytes, max_length: int) -> bytes:
        unpacked = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.needs_input = self._zlib.eof, len(unpacked) < max_length
        return unpacked


class _Inflater64:
    """inflate64, likewise. It cannot stop at a length without losing input, so it gets sips."""

    def __init__(self) -> None:
        self._inflater = inflate64.Inflater()
        self._packed, self._unpacked = memoryview(b""), bytearray()
        self.eof, self.needs_input = False, True

    def decompress(self, data: bytes, max_length: int) -> bytes:
        # It never frees what it is given. So it gets one buffer again and again, and for the last
        # few bytes those of `_BYTES`.
        sip = vars(_per_thread).setdefault("sip", bytearray(_SIP_BYTES))
        packed, inflater = self._packed or memoryview(data), self._inflater
        while packed and len(self._unpacked) < max_length and not inflater.eof:
            if len(packed) >= _SIP_BYTES:
                sip[:], packed = packed[:_SIP_BYTES], packed[_SIP_BYTES:]
                self._unpacked += inflater.inflate(sip)
            else:
                self._unpacked += inflater.inflate(_BYTES[packed[0]])
                packed = packed[1:]
        unpacked = bytes(self._unpacked[:max_length])
        del self._unpacked[:max_length]
        self._packed, self.eof = packed, inflater.eof and not self._unpacked
        self.needs_input = not packed and not self._unpacked
        return unpacked


def damaged(cause: str) -> ImageError:
    return ImageError(Status.CORRUPT, f"damaged in the zip file: {cause}")


class ZipContent:
    """A member that is read again comes without `packed_size` and `crc`: its digest is known."""

    def __init__(
        self,
        stream: RangedFile,
        offset: int,
        size: int,
        packed_size: int | None = None,
        crc: int | None = None,
    ) -> None:
        self._stream, self._offset, self._left = stream, offset, size
        self._packed_left = 2 * size + _PIECE_BYTES if packed_size is None else packed_size
        self._expected_crc, self._crc = crc, 0
        self._piece_bytes = min(size + 64, _PIECE_BYTES)
        self._is_open = False
        self._unpacker: _Unpacker | None = None

    @classmethod
    def of(cls, stream: RangedFile, record: ZipRecord) -> "ZipContent":
        return cls(stream, record.offset, record.size, record.packed_size, record.crc)

    def read(self, count: int = -1, /) -> bytes:
        count = self._left if count < 0 else min(count, self._left)
        try:
            if not self._is_open:
                self._is_open, self._unpacker = True, self._open()
            data = self._unpack(count)
            self._left -= len(data)
            if len(data) < count:
                raise damaged("it is shorter than the directory says")
            if self._expected_crc is not None:
                self._crc = zlib.crc32(data, self._crc)
                if not self._left and self._unpack(1):
                    raise damaged("it is longer than the directory says")
                if not self._left and self._crc != self._expected_crc:
                    raise damaged("its CRC does not match")
        except (zlib.error, lzma.LZMAError, struct.error, OSError, ValueError) as error:
            raise damaged(str(error)) from None
        return data

    def _open(self) -> _Unpacker | None:
        self._stream.seek(self._offset)
        header = self._stream.read(LOCAL.size)
        if len(header) < LOCAL.size or not header.startswith(LOCAL_SIGNATURE):
            raise damaged("its header is missing")
        _, _, flags, method, *_, name_length, extra_length = LOCAL.unpack(header)
        self._stream.seek(self._offset + LOCAL.size + name_length + extra_length)
        if flags & _ENCRYPTED_FLAG:
            raise ImageError(Status.UNSUPPORTED, "encrypted in the zip file; unpack it first")
        if method == _STORED:
            return None
        if method == DEFLATE:
            return _Inflater()
        if method == DEFLATE64:
            return _Inflater64()
        if method == _BZIP2:
            return bz2.BZ2Decompressor()
        if method == _LZMA:
            return self._lzma()
        name = _OTHER_METHODS.get(method, f"method {method}")
        raise ImageError(Status.UNSUPPORTED, f"packed with {name} in the zip file; unpack it first")

    def _lzma(self) -> _Unpacker:
        bits, window = struct.unpack("<4xBI", self._packed(9))
        settings = {"lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45}
        settings |= {"id": lzma.FILTER_LZMA1, "dict_size": min(window, self._left + 4096)}
        return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[settings])

    def _packed(self, count: int) -> bytes:
        data = self._stream.read(min(count, self._packed_left))
        self._packed_left -= len(data)
        return data

    def _unpack(self, count: int) -> bytes:
        if (unpacker := self._unpacker) is None:
            return self._packed(count)
        pieces = []
        while count and not unpacker.eof:
            is_hungry = unpacker.needs_input
            packed = self._packed(self._piece_bytes) if is_hungry else b""
            pieces.append(unpacker.decompress(packed, count))
            if is_hungry and not packed and not pieces[-1]:
                break
            count -= len(pieces[-1])
        return b"".join(pieces)
