"""Choosing one fit by the name of its codec, input or machine."""

from collections import Counter
from collections.abc import Callable, Iterable

from dcbench.fitting.result import SeriesFit, timed_bytes
from jcora.errors import InputError, unknown


def select_fit(
    fits: Iterable[SeriesFit],
    algo: str | None = None,
    input: str | None = None,
    *,
    machine: str | None = None,
) -> SeriesFit:
    """The fit with these names; what is not named is chosen.

    The input is the one that the most codecs share, then the one with the most power curves,
    then the largest: the same for every codec that has it, so that several make a fair menu.
    With no ``algo``, only a series with a power curve is taken, if there is one.
    """
    everything = list(fits)
    if not everything:
        raise InputError("There is no fit to choose from. Run `dcbench measure` first.")
    found = narrow(everything, algo, input, machine)

    def place(fit: SeriesFit) -> tuple[str, str]:
        return fit.measured.machine.name, fit.input

    codecs = Counter(map(place, everything))
    curves = Counter(place(fit) for fit in everything if fit.compress.power)

    def merit(fit: SeriesFit) -> tuple[object, ...]:
        where = place(fit)
        shared = (codecs[where], curves[where], timed_bytes(fit.measured) or 0, where)
        if algo:
            return shared
        return (bool(fit.compress.power), fit.has_trend("compress"), not fit.quality, *shared)

    return max(found, key=merit)


def narrow(
    fits: list[SeriesFit],
    algo: str | None = None,
    input: str | None = None,
    machine: str | None = None,
) -> list[SeriesFit]:
    """The fits with these names. An unknown name is an error that suggests the nearest."""
    fits = _named(fits, "machine", machine, lambda fit: fit.measured.machine.name)
    fits = _named(fits, "codec", algo, lambda fit: fit.algo)
    return _named(fits, "input", input, lambda fit: fit.input)


def matching(fits: list[SeriesFit], wanted: str, name: Callable[[SeriesFit], str]) -> list[str]:
    """The names that ``wanted`` may mean: itself, in any letter case, or after a last slash."""
    names = list(dict.fromkeys(map(name, fits)))
    loose = wanted.strip().casefold()
    return (
        [n for n in names if n == wanted]
        or [n for n in names if n.casefold() == loose]
        or [n for n in names if n.casefold().endswith(f"/{loose}")]
    )


def _named(
    fits: list[SeriesFit], kind: str, wanted: str | None, name: Callable[[SeriesFit], str]
) -> list[SeriesFit]:
    if wanted is None:
        return fits
    matches = matching(fits, wanted, name)
    if not matches:
        raise unknown(kind, wanted, map(name, fits))
    if len(matches) > 1:
        raise InputError(f"The {kind} {wanted!r} could be {' or '.join(matches)}. Name one.")
    return [fit for fit in fits if name(fit) == matches[0]]
