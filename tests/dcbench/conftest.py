import pytest

from support.fake_clock import clock, simulate_codec_times  # noqa: F401


@pytest.fixture(autouse=True)
def no_wall_clock(request, monkeypatch):
    """The real codecs run, but their times are made up. Tests of timing bring their own clocks."""
    if "timing" not in request.path.parts[-3:-1] and "clock" not in request.fixturenames:
        simulate_codec_times(monkeypatch)
