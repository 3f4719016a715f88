import functools
import gzip
import json
import statistics
from pathlib import Path

import pytest

import jcora
from dcbench.fitting import export_gamma, fit
from dcbench.results.measurements import published_measurements
from dcbench.workloads.corpora import fetch_corpus, get_manifest

ROOT = Path(__file__).parents[3]
LOSSLESS = [f"{algo}-canterbury" for algo in ("gzip", "bz2", "xz", "zstd")]


everything = functools.cache(published_measurements)


def published(algo, name):
    return next(s for s in everything() if (s.algo, s.input) == (algo, name))


@pytest.mark.parametrize("name", [*LOSSLESS, "bz2-tiled", "jpeg-kodak"])
def test_each_gamma_file_follows_from_its_measurements(name):
    gamma = jcora.load_gamma(name)
    series = published(gamma.algo, gamma.input)
    fresh = export_gamma(*fit([series]))
    assert gamma.cycles_per_bit == pytest.approx(fresh.cycles_per_bit)
    tied = [level for _, *rest in gamma.provenance.get("equivalent_levels", []) for level in rest]
    kept = [level.level for level in gamma.levels]
    assert sorted(kept + tied) == [point.level for point in series.points]
    for level in gamma.levels:
        for curve, again in (
            (gamma.compress, fresh.compress),
            (gamma.decompress, fresh.decompress),
        ):
            assert curve.cost(level.ratio) == pytest.approx(again.cost(level.ratio), rel=1e-3)
    assert gamma.provenance["input_sha256"] == series.input_sha256
    assert (ROOT / gamma.provenance["command"].split()[-1]).is_file()


def test_the_lossless_codecs_share_one_input():
    assert len({jcora.load_gamma(name).provenance["input_sha256"] for name in LOSSLESS}) == 1


def test_tiled_bz2_spans_the_known_ratios():
    gamma = jcora.load_gamma("bz2-tiled")
    assert (round(gamma.ratio_min, 2), round(gamma.ratio_max, 2)) == (3.38, 11.08)


def test_the_published_times_follow_from_their_samples():
    paths = list(ROOT.glob("fits/measurements/runs/*/series-*.json"))
    assert len(paths) == len(published_measurements())
    for path in paths:
        stored = json.loads(path.read_bytes())
        series = published(stored["series"]["algo"], stored["series"]["input"])
        assert series.method.startswith("floor")
        for point, level in zip(series.points, stored["levels"], strict=True):
            rounds = level["compress_s"]
            typical = max(statistics.median(rounds[::2]), point.compress_s)
            assert point.compress_typical_s == pytest.approx(typical, rel=0.002)
            assert point.compress_s == pytest.approx(min(rounds), rel=0.25)


def test_the_published_sizes_are_those_of_the_real_file(test_data):
    text = fetch_corpus("canterbury", test_data / "corpora/cantrbry.tar.gz") / "alice29.txt"
    series = published("gzip", "alice29.txt")
    assert series.input_sha256 == get_manifest("canterbury").files[0].sha256
    size = len(gzip.compress(text.read_bytes(), 9))
    assert series.points[-1].output_bytes == pytest.approx(size, rel=0.02)  # zlib builds differ
