"""Sets of messages from the command to the stored series, against plain loops."""

import json
import random
import zlib
from pathlib import Path

import pytest
import zstandard
from PIL import Image

from dcbench import load_measurements
from dcfiles.quantities import format_size

FOLDER = Path("dcbench-results")


def events(count, seed=0):
    rng = random.Random(seed)
    states = ["idle", "pumping", "draining", "waiting for the valve"]
    return [
        json.dumps(
            {
                "device": f"pump-{rng.randrange(40)}",
                "state": rng.choice(states),
                "pressure_kpa": round(rng.uniform(90, 400), 1),
                "firmware": "2.14.1-stable",
                "site": {"region": "north-east", "hall": rng.randrange(9)},
            }
        ).encode()
        for _ in range(count)
    ]


LINES = events(205)


@pytest.fixture
def run(cli):
    Path("e.jsonl").write_bytes(b"\n".join(LINES) + b"\n")

    def run(arguments, path="e.jsonl", algo="zlib"):
        return cli("measure", path, "--algo", algo, "--levels=3", "--rounds=2", *arguments.split())

    return run


def sizes(series):
    return series["messages"], series["input_bytes"], series["points"][0]["output_bytes"]


def loop(payloads, count=None, compress=lambda data: zlib.compress(data, 3)):
    outputs = [len(compress(payload)) for payload in payloads]
    return count or len(payloads), sum(map(len, payloads)), sum(outputs)


def test_sizes_equal_a_plain_loop_over_lines_and_batches(run):
    single, batched = run("--messages lines --batch 1,10 --json").json["series"]
    joined = [b"\n".join(LINES[at : at + 10]) for at in range(0, 205, 10)]
    assert (sizes(single), sizes(batched)) == (loop(LINES), loop(joined, 205))
    assert [(s["algo"], s["batch"]) for s in (single, batched)] == [
        ("zlib", 1),
        ("zlib+batch10", 10),
    ]
    assert (single["dictionary"], single["dictionary_bytes"]) == (None, 0)


def test_sizes_equal_a_plain_loop_over_blocks_and_files(run):
    whole = Path("e.jsonl").read_bytes()
    (blocks,) = run("--messages 4kB --json").json["series"]
    assert sizes(blocks) == loop([whole[at : at + 4000] for at in range(0, len(whole), 4000)])
    Path("in").mkdir()
    for at, line in enumerate(LINES[:30]):
        Path(f"in/{at}.json").write_bytes(line)
    (files,) = run("--messages files --json", "in").json["series"]
    assert sizes(files) == loop(LINES[:30])


@pytest.mark.parametrize(
    "content",
    [
        b"\r\n".join(LINES),
        b"\xef\xbb\xbf" + b"\n".join(LINES),
        b"\n\n" + b"\n\r\n".join(LINES) + b"\n\n",
        b"\r\n".join(LINES).decode().encode("utf-16"),
    ],
    ids=["CRLF", "byte-order mark", "blank lines", "UTF-16"],
)
def test_line_ends_marks_and_blank_lines_are_no_part_of_a_message(run, content):
    Path("saved").write_bytes(content)
    assert sizes(run("--messages lines --json", "saved").json["series"][0]) == loop(LINES)


def test_the_saved_dictionary_gives_the_stated_sizes_and_holds_on_unseen_messages(run):
    plain, trained = run("--messages lines --dictionary 0,2kB --json", algo="zstd").json["series"]
    assert (trained["algo"], trained["dictionary_bytes"]) == ("zstd+dict2kB", 2000)
    assert plain["input_sha256"] == trained["input_sha256"]
    dictionary = zstandard.ZstdCompressionDict(Path(trained["dictionary"]).read_bytes())
    compress = zstandard.ZstdCompressor(level=3, dict_data=dictionary).compress
    assert sizes(trained) == loop(LINES[-trained["messages"] :], compress=compress)
    _, unseen_in, unseen_out = loop(events(300, seed=1), compress=compress)
    assert trained["points"][0]["ratio"] == pytest.approx(unseen_in / unseen_out, rel=0.1)
    assert trained["points"][0]["ratio"] > 2 * plain["points"][0]["ratio"]
    moved = FOLDER.rename("moved")
    assert Path(load_measurements(moved)[1].dictionary).read_bytes() == dictionary.as_bytes()


def test_a_codec_that_takes_no_dictionary_is_measured_without_and_says_so(run):
    outcome = run("--messages lines --dictionary 1kB --json", algo="gzip,zlib")
    assert [one["algo"] for one in outcome.json["series"]] == ["gzip", "zlib+dict1kB"]
    assert "cannot use: gzip" in outcome.err


def test_each_framing_of_one_file_is_a_series_of_its_own(run):
    framings = ["", "--messages lines", "--messages 1kB", "--messages lines --batch 5"]
    for arguments in (*framings, "--set window_log=10", "--set window_log=11", *framings):
        assert run(arguments, algo="zstd").status == 0
    found = load_measurements(FOLDER)
    assert len(found) == 6 and {one.codec for one in found} == {"zstd"}
    assert {one.algo: one.parameters for one in found}["zstd+window_log=10"] == {"window_log": 10}


def test_each_message_is_stored_and_json_has_only_quantiles(run):
    (printed,) = run("--messages lines --json").json["series"]
    stored = load_measurements(FOLDER)[0].points[0].per_input
    outputs = [len(zlib.compress(line, 3)) for line in LINES]
    assert list(stored.output_bytes) == outputs
    quantiles = printed["points"][0]["per_input"]["output_bytes"]
    assert (quantiles["p50"], quantiles["max"]) == (sorted(outputs)[102], max(outputs))


def test_a_large_set_is_sampled_by_the_seed_and_says_so(run, monkeypatch):
    monkeypatch.setattr("dcbench.workloads.messages._MOST_MESSAGES", 200)
    Path("big").write_bytes(b"\n".join(events(900)))
    first, again, other = (run(f"--messages lines --seed {n} --json", "big") for n in (1, 1, 2))
    assert first.err.count("sample of 200 of the 900") == 1
    shas = [outcome.json["series"][0]["input_sha256"] for outcome in (first, again, other)]
    assert shas[0] == shas[1] != shas[2]
    assert "200 of 900 messages" in run("--messages lines", "big").out


def test_memory_is_stored_and_shown_within_80_columns(run):
    outcome = run("--messages lines --memory", algo="zstd")
    (point,) = load_measurements(FOLDER)[0].points
    assert point.compress_memory_bytes > 0 and point.decompress_memory_bytes > 0
    rows = [line for line in outcome.out.splitlines() if line.split()[:1] == ["3"]]
    assert format_size(point.decompress_memory_bytes) in rows[-1]
    assert max(map(len, rows)) <= 80


def test_a_folder_of_images_is_one_series_with_its_worst_quality(cli):
    Path("in").mkdir()
    for at, spread in enumerate((1, 20, 90)):
        Image.effect_noise((32, 32), spread).save(f"in/{at}.png")
    arguments = ("in", "--messages=files", "--algo=jpeg", "--levels=30", "--rounds=1")
    assert "Worst" in cli("measure", *arguments).out
    (series,) = load_measurements(FOLDER)
    (point,) = series.points
    assert (series.messages, series.input_bytes) == (3, 3 * 32 * 32)
    assert point.worst_ssim == pytest.approx(min(point.per_input.ssim), abs=1e-3)


def test_a_whole_log_points_to_messages(run):
    assert "--messages lines" in run("").out and "--messages" not in run("--messages lines").out


@pytest.mark.parametrize(
    ("path", "arguments", "message"),
    [
        ("blank", "--messages lines", "no messages in blank"),
        ("void", "--messages files", "nothing to measure in void"),
        ("binary", "--messages lines", "binary"),
        ("few", "--messages lines --dictionary 1kB", "too few messages"),
        ("few", "--messages lines --batch 10", "Lower --batch"),
        ("e.jsonl", "--messages rows", "--messages"),
        ("e.jsonl", "--messages 0", "--messages"),
        ("e.jsonl", "--messages lines --batch 0", "--batch"),
        ("e.jsonl", "--messages lines --batch 1.5", "--batch"),
        ("e.jsonl", "--messages lines --dictionary big", "not a size"),
        ("e.jsonl", "--messages lines --tile 2", "--tile"),
        ("e.jsonl", "--batch 10", "Add --messages lines"),
        ("e.jsonl", "--dictionary 8kB", "--dictionary is for messages"),
        ("e.jsonl", "--set colour=red", "Unknown parameter"),
        ("e.jsonl", "--seed -1", "--seed"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(run, path, arguments, message):
    Path("blank").write_bytes(b"\n\r\n\n"), Path("void").mkdir()
    Path("binary").write_bytes(random.Random(0).randbytes(5000))
    Path("few").write_bytes(b"\n".join(LINES[:6]))
    outcome = run(arguments, path)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err and "`" not in outcome.err and not FOLDER.exists()


def test_the_earthquakes_give_the_sizes_of_a_plain_loop(run, test_data):
    path = test_data / "samples/messages/earthquakes.jsonl"
    (series,) = run("--messages lines --json", path, "zstd").json["series"]
    compress = zstandard.ZstdCompressor(level=3).compress
    assert sizes(series) == loop(path.read_bytes().splitlines(), compress=compress)
