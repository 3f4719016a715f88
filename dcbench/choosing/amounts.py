"""Times, energies and shares as the answer writes them."""

import math


def digits(value: float) -> str:
    """Three significant digits, with no exponent."""
    rounded = float(f"{value:.3g}")
    places = 2 - math.floor(math.log10(abs(rounded))) if rounded else 0
    return f"{rounded:,.{max(places, 0)}f}"


def amount(value: float, unit: str) -> str:
    """Three digits with the prefix that suits them, as in ``3.87 µs``."""
    for factor, prefix in ((1, ""), (1e3, "m"), (1e6, "µ"), (1e9, "n")):
        if abs(value) * factor >= 0.9995:
            return f"{digits(value * factor)} {prefix}{unit}"
    return f"{digits(value)} {unit}"


def format_duration(seconds: float) -> str:
    """From nanoseconds to hours."""
    for unit, size_s in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s or seconds == size_s:
            return f"{digits(seconds / size_s)} {unit}"
    return amount(seconds, "s")


def percent(share: float) -> str:
    """A saving, which is never rounded up to 100%."""
    if share > 0.995:
        return f"{math.floor(share * 1e4) / 100:g}%"
    if share <= -9:
        return f"{digits(1 - share)} times the cost"
    return f"{round(100 * share):,}%"
