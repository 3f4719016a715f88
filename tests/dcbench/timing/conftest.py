from support.fake_clock import clock

__all__ = ["clock"]
