"""Compressed files read as what they hold, within the same limits."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pytest

from klinfer.errors import InputError
from klinfer.reading.common import limits
from klinfer.reading.matrix import read_stiffness
from klinfer.reading.targets import read_targets

TABLE = b"span,sag\n4.5,12\n5.25,19\n3.75,6\n"


def zipped(content, others=("solves/", "__MACOSX/solves/._table.csv")):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("solves/table.csv", content)
        for name in others:
            archive.writestr(name, "")
    return stream.getvalue()


def tarred(content):
    stream, member = io.BytesIO(), tarfile.TarInfo("table.csv")
    member.size = len(content)
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


@pytest.fixture(params=[gzip, bz2, lzma, None], ids=["gz", "bz2", "xz", "zip"])
def pack(request):
    return request.param.compress if request.param else zipped


def test_training_data_are_unpacked(read, pack):
    training = read(pack(TABLE.decode().encode("utf-16")))
    assert training.names == ["span", "sag"]
    assert training.values.tolist() == [[4.5, 12], [5.25, 19], [3.75, 6]]


def test_targets_and_matrices_are_unpacked(tmp_path, pack):
    path = tmp_path / "packed"
    path.write_bytes(pack(b"variable,statistic,value\nsag,mean,14\n"))
    assert [(target.variable, target.value) for target in read_targets(path)[0]] == [("sag", 14)]
    path.write_bytes(pack(b"".join(b"0," * row + b"2\n" for row in range(6))))
    assert (read_stiffness(path, "Pa", reference=5) == 2 * np.eye(6)).all()


def test_the_limit_applies_to_what_is_unpacked(read, pack, monkeypatch):
    content = TABLE + b"1.5,2\n" * 1000
    monkeypatch.setattr(limits, "TEXT_BYTES", len(content))
    assert len(read(pack(content)).values) == 1003
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(pack(content + b"\n"))


def test_a_compressed_file_cut_short_is_refused(read, pack):
    with pytest.raises(InputError, match=r"data\.csv.*cut short"):
        read(pack(TABLE)[:-9])


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
@pytest.mark.parametrize("padding", [0, 4, 2**17])
def test_every_stream_is_read_across_padding(read, module, padding):
    parts = (module.compress(part) + bytes(padding) for part in (TABLE, b"6.5,21\n", b"7.5,25\n"))
    assert read(b"".join(parts)).values[:, 1].tolist() == [12, 19, 6, 21, 25]


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_bytes_that_are_left_over_are_refused(read, module):
    later = module.compress(b"6.5,21\n")
    for rest in (b"?" + later[1:], later[:-4], later[:1], b"6.5,21\n"):
        with pytest.raises(InputError, match="damaged or cut short"):
            read(module.compress(TABLE) + rest)


REFUSED = {
    "joined": (zipped(TABLE) + zipped(TABLE), "several archives"),
    "two files": (zipped(TABLE, ["more.csv"]), "'solves/table.csv', 'more.csv', and not of one"),
    "tar": (tarred(TABLE), "is a tar archive"),
    "twice": (zipped(gzip.compress(TABLE)), "compressed twice"),
    "nothing": (gzip.compress(b""), "is empty"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_an_archive_that_is_not_one_table_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
