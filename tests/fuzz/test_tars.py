import tarfile

import pytest

from fuzz.targets import with_tar_checksums
from photograde.containers.tar import files, tape_of
from tests.support.containers import container_file
from tests.support.photos import tar_of

END = bytes(1024)


def header(kind, size):
    info = tarfile.TarInfo("a.jpg")
    info.type, info.size = kind, size
    return info.tobuf(tarfile.GNU_FORMAT)


def contents(folder, data):
    tape = tape_of(container_file(folder / "a.tar", data))
    return [member.content.read() for member, _ in files(tape)]


SPARSE = header(tarfile.GNUTYPE_SPARSE, 0)
DAMAGED = {
    "a huge member of no known kind": (header(b"Z", 2**60) + END, "unexpected end"),
    "a sparse map cut short": (with_tar_checksums(SPARSE[:482] + b"\1" + SPARSE[483:]), "end"),
    "a chain of long names": (header(tarfile.GNUTYPE_LONGNAME, 0) * 20_000 + END, "recursion"),
    "a huge extended header": (header(tarfile.XHDTYPE, 2**40) + END, "claims to be"),
    "a run of digits": (header(tarfile.XHDTYPE, 2**19) + b"1" * 2**19 + END, "endless number"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_header_ends_the_shard_with_its_cause(name, tmp_path):
    data, cause = DAMAGED[name]
    with pytest.raises((ValueError, EOFError), match=cause):
        contents(tmp_path, tar_of({"first.jpg": b"photo"})[:1024] + data)


def test_a_member_may_hold_what_a_header_may_not(tmp_path):
    digits = b"1" * 2**21
    assert contents(tmp_path, tar_of({"a.txt": digits, "b.txt": digits})) == [digits] * 2
