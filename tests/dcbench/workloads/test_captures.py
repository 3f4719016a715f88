"""The reader finds the messages in what people's tools saved, and nothing in ordinary files."""

import base64
import bz2
import gzip
import json
import lzma
import random
import struct
import tarfile
import warnings
from pathlib import Path

import pytest
import zstandard

from dcbench.workloads import unpacking
from dcbench.workloads.reading import read
from dcfiles.errors import InputError, Notice

PACKERS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstandard.compress,
}


def messages_of(path, **options):
    framing = read(path, **options).framing
    return [one.data for one in framing.read(range(framing.count))]


def blobs(rng):
    low = rng.choice([4, 20, 60])
    high = low + rng.choice([0, 30, 60])
    return [rng.randbytes(rng.randint(low, high)) for _ in range(rng.randint(150, 900))]


def objects(rng):
    texts = ['a "quoted" }', "line\nbreak", "é✓", "[", "plain"]
    return [
        {"n": n, "text": rng.choice(texts), "in": [{"x": rng.random()}] * rng.randint(0, 3)}
        for n in range(rng.randint(20, 900))
    ]


def varint(n):
    return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)


def lines_of(encode):
    def write(rng):
        messages = blobs(rng)
        return messages, b"".join(encode(one) + b"\n" for one in messages)

    return write


def after(prefix):
    def write(rng):
        messages = blobs(rng)
        return messages, b"".join(prefix(len(one)) + one for one in messages)

    return write


def documents(indent, between):
    def write(rng):
        found = [
            json.dumps(one, indent=indent, ensure_ascii=False).encode() for one in objects(rng)
        ]
        return found, between.join(found)

    return write


def array(indent):
    def write(rng):
        given = objects(rng)
        found = [json.dumps(one, indent=indent).encode() for one in given]
        return found, json.dumps(given, indent=indent).encode()

    return write


def topics(indent):
    def write(rng):
        found = [json.dumps(one, indent=indent).encode() for one in objects(rng)]
        names = [b"home/Living room/t ", b"a/b ", b"dev/aa:bb/up "]
        return found, b"".join(rng.choice(names) + one + b"\n" for one in found)

    return write


def log(rng):
    trace = b'\nTraceback (most recent call last):\n  File "a.py", line 3\n    go()\nKeyError: 1'
    found = [
        b"2025-01-01 10:00:%02d INFO job %d" % (n % 60, n) + trace * (n % 9 == 4)
        for n in range(rng.randint(50, 3000))
    ]
    return found, b"\n".join(found) + b"\n"


TEXT = {
    "hex": lines_of(lambda one: one.hex().encode()),
    "hex with colons": lines_of(lambda one: one.hex(":").upper().encode()),
    "base64": lines_of(base64.b64encode),
    "unpadded base64": lines_of(lambda one: base64.urlsafe_b64encode(one).rstrip(b"=")),
    "hex after topics": lines_of(lambda one: b"node/7/up " + one.hex().encode()),
    "indented documents": documents(4, b"\n"),
    "documents end to end": documents(None, b""),
    "an array": array(None),
    "an indented array": array(2),
    "topics": topics(None),
    "indented payloads": topics(2),
    "events": log,
}
BINARY = {
    **{code: after(struct.Struct(code).pack) for code in (">I", "<I", ">H", "<H", ">Q", "<Q", "B")},
    "varint": after(varint),
    "grpc": after(lambda n: struct.pack(">BI", 0, n)),
    "counting itself": after(lambda n: struct.pack("<I", n + 4)),
}
SAVED = [
    lambda text: text,
    lambda text: text.replace(b"\n", b"\r\n"),
    lambda text: text.replace(b"\n", b"\r"),
    lambda text: text.decode().encode("utf-16"),
    lambda text: text.decode().encode("utf-8-sig"),
]


@pytest.mark.parametrize("name", [*TEXT, *BINARY])
def test_random_messages_come_back_however_they_were_saved(name, tmp_path):
    for seed in range(10):
        messages, content = (TEXT | BINARY)[name](random.Random(seed))
        content = SAVED[seed % 5](content) if name in TEXT else content
        content = [*PACKERS.values(), bytes, bytes, bytes][seed % 7](content)
        (tmp_path / "capture").write_bytes(content)
        assert messages_of(tmp_path / "capture") == messages, seed


@pytest.mark.parametrize("name", [*TEXT, *BINARY])
def test_cut_or_damaged_captures_get_a_reading_or_an_error(name):
    rng = random.Random(name)
    messages, content = (TEXT | BINARY)[name](rng)
    framing = read(content).messages
    assert messages_of(content[:-3], messages=framing)[: len(messages) - 1] == messages[:-1]
    for pack in [bytes, *PACKERS.values()]:
        damaged = bytearray(pack(content)[: rng.randint(1, len(content))])
        for _ in range(3):
            damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        for asked in (None, framing):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", Notice)
                try:
                    assert all(messages_of(bytes(damaged), messages=asked))
                except InputError as error:
                    assert str(error).endswith(".")


def test_ordinary_files_are_not_cut_in_a_new_way():
    rng = random.Random(0)
    files = [rng.randbytes(rng.randint(1, 40_000)) for _ in range(60)]
    for code, most, step in (
        ("<h", 20, 2),
        ("<h", 2000, 1),
        ("<I", 50, 4),
        (">I", 9, 1),
        ("B", 9, 1),
    ):
        files.append(
            b"".join(struct.pack(code, rng.randrange(step, most, step)) for _ in range(9000))
        )
    files += [b"".join(b"%d\n" % rng.randint(1000, 9999) for _ in range(500)), b"face\nbead\n" * 50]
    files += [
        b"".join(b"2%049d\n" % n for n in range(500)),
        b"\0" * 9000,
        b"ACGT" * 15 + b"\nGGCA" * 99,
    ]
    files += [
        json.dumps(list(range(500))).encode(),
        json.dumps({"a": objects(rng)}, indent=1).encode(),
    ]
    files += [path.read_bytes() for path in sorted(Path(json.__file__).parent.glob("*.py"))]
    assert {read(content).messages for content in files} == {"whole"}


def test_no_file_of_the_canterbury_corpus_is_cut(test_data):
    with tarfile.open(test_data / "corpora/cantrbry.tar.gz") as files:
        found = [read(files.extractfile(one).read()).messages for one in files if one.isfile()]
    assert found == ["whole"] * 11


@pytest.mark.parametrize("packer", PACKERS)
def test_unpacking_stops_at_its_limit(packer, tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 2_000_000)
    (tmp_path / "bomb").write_bytes(PACKERS[packer](bytes(10**6)) * 1000)
    with pytest.raises(InputError, match="unpacks to over 2 MB"):
        read(tmp_path / "bomb")
    assert read(tmp_path / "bomb", "raw").files == [tmp_path / "bomb"]


def test_rotated_logs_are_read_oldest_first(tmp_path):
    for age in range(25):
        text = b"".join(b"10:00:00 age %d line %d\n" % (age, n) for n in range(30))
        name = "site.log" + f".{age}" * (age > 0) + ".gz" * (age > 1)
        (tmp_path / name).write_bytes(gzip.compress(text) if age > 1 else text)
    assert [int(one.split()[2]) for one in messages_of(tmp_path)[::30]] == list(range(24, -1, -1))


def test_the_sentence_points_the_other_way_and_names_a_second_reading():
    _, content = TEXT["hex"](random.Random(1))
    assert "`messages=whole`" in read(content).sentence
    assert "`messages=hex`" in read(content, whole_by_default=True).sentence
    assert "`messages=lines`" in read(b"Once upon a time").sentence
    wrapped = read(base64.encodebytes(random.Random(0).randbytes(1000)))
    assert wrapped.messages == "whole" and "`messages=base64`" in wrapped.sentence
    assert "tshark -r" in read(b"\xd4\xc3\xb2\xa1" + bytes(100)).sentence
