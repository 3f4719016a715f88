"""Settling what a plain table's ratio column means, or saying why that cannot be done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dcbench.results.importers import ratios
from dcbench.results.importers.ratios import (
    BITS_PER_BYTE,
    FACTOR,
    PERCENT,
    PERCENT_SAVED,
    SAVED,
    SHARE,
    Entry,
    Meaning,
)
from dcfiles.errors import InputError

RATIO_COLUMNS = ("compressed_share", "ratio", "space_saved", "bits_per_byte")


def naming(column: str, header: str) -> str:
    """The argument that gives ``header`` the meaning ``column``, as a message shows it."""
    pair = f"{column}={header}"
    return f"`columns={pair if pair.replace('=', '').isidentifier() else repr(pair)}`"


@dataclass(frozen=True, kw_only=True)
class RatioColumn:
    """A column that may give the ratio. Numbers with a % sign are already divided by 100."""

    name: str
    """One of ``RATIO_COLUMNS``."""
    header: str
    entries: Sequence[Entry]
    """The rows that have a number in it."""
    in_percent: bool
    named_by_user: bool
    as_factor: bool = False
    """Whether the numbers are written as in ``2.5x``."""

    @property
    def values(self) -> list[float]:
        """The numbers."""
        return [entry.stated.value for entry in self.entries if entry.stated]

    def settle(self) -> tuple[Meaning, str | None]:
        """The meaning, and a warning if it had to be assumed."""
        candidates = self._candidates()
        if sized := [entry for entry in self.entries if entry.input_bytes and entry.output_bytes]:
            return self._by_both_sizes(sized, candidates), None
        if ratios.outputs_vary(self.entries):
            fitting = [m for m in candidates if ratios.fits_output_sizes(self.entries, m)]
            if len(fitting) == 1:
                return fitting[0], self._told(fitting[0], candidates[0])
            if fitting and candidates[0] not in fitting:
                raise self._refusal(
                    f"by the compressed sizes it could be {' or '.join(m.words for m in fitting)}"
                )
            if not fitting:
                meaning, warning = self._by_trend(candidates[0])
                return meaning, warning or (
                    f"The column {self.header!r} and the compressed sizes lead to no one original "
                    "size. If the rows are of several inputs, add a column File."
                )
        return self._by_trend(candidates[0])

    def _candidates(self) -> list[Meaning]:
        """What the numbers can mean, given the header and their range; the usual meaning first."""
        top = max(self.values)
        says_percent = not self.in_percent and "percent" in self.header.casefold()
        share = SHARE if self.in_percent or (top <= 1.5 and not says_percent) else PERCENT
        saved = SAVED if self.in_percent or top <= 1 else PERCENT_SAVED
        if self.as_factor and self.name == "space_saved":
            return [FACTOR]
        if self.name != "ratio":
            declared = {"compressed_share": share, "space_saved": saved}
            return [declared.get(self.name, BITS_PER_BYTE)]
        if self.in_percent:
            grown = self.named_by_user and min(self.values) > 1
            return [FACTOR, SHARE] if grown else [SHARE, SAVED, FACTOR]
        return [FACTOR, share, saved, *([BITS_PER_BYTE] if 1.5 < top <= 9 else [])]

    def _by_both_sizes(self, sized: list[Entry], candidates: list[Meaning]) -> Meaning:
        others = [PERCENT, SHARE, PERCENT_SAVED, SAVED, BITS_PER_BYTE, FACTOR]
        misfits = {
            meaning: [entry for entry in sized if not ratios.fits_both_sizes(entry, meaning)]
            for meaning in dict.fromkeys([*candidates, *others])
        }
        meaning = min(misfits, key=lambda meaning: len(misfits[meaning]))
        for entry in misfits[meaning][:1]:
            exact = ratios.ratio_of(replace(entry, stated=None), FACTOR)
            raise InputError(
                f"{entry.place}, column {self.header!r}: the sizes give a ratio of {exact:.4g}. "
                "Correct or remove either."
            )
        return meaning

    def _told(self, meaning: Meaning, usual: Meaning) -> str | None:
        if meaning == usual:
            return None
        return f"The column {self.header!r} was read as {meaning.words}, as the sizes show."

    def _by_trend(self, meaning: Meaning) -> tuple[Meaning, str | None]:
        def factor(entry: Entry) -> float | None:
            share = meaning.share(entry.stated.value) if entry.stated else 0
            return 1 / share if share > 0 else None

        guessed = self.name == "ratio" and not self.named_by_user
        if guessed and meaning == FACTOR and max(self.values) < 0.95:
            raise self._refusal(
                "every ratio is below 1, yet it should be the original size over the compressed"
            )
        if guessed and meaning == SHARE and min(self.values) > 1.2:
            raise self._refusal("every value is above 100%, as if the data had grown")
        if meaning in (SAVED, PERCENT_SAVED) and not self.named_by_user:
            if max(self.values) < 0:
                raise self._refusal("every value is below 0, as if the data had grown")
            if (
                not self.in_percent
                and "percent" not in self.header.casefold()
                and 1 < max(self.values) < 15
            ):
                raise self._refusal("it could be a percentage or a factor")
        trend = ratios.trend(self.entries, factor)
        if trend.is_against:
            lossy = any(entry.quality is not None for entry in self.entries)
            moves = "rises with the quality" if lossy else "falls as the level and the time rise"
            problem = f"read as {meaning.words}, the ratio {moves}"
            labelled = any(entry.level is not None for entry in self.entries)
            if guessed and (labelled or trend.against >= 3):
                raise self._refusal(problem)
            return meaning, f"In the column {self.header!r}, {problem}. {self._remedy()}"
        if guessed and not (trend.along or trend.against):
            # With one level of each, the slower codecs still tend to compress better.
            codecs = [replace(e, series=(e.input, e.input_bytes), level=None) for e in self.entries]
            if (across := ratios.trend(codecs, factor)).is_against and across.against >= 3:
                problem = f"read as {meaning.words}, the ratio falls as the codecs' times rise"
                if self._is_doubtful(meaning, trend):
                    raise self._refusal(problem)
                return meaning, f"In the column {self.header!r}, {problem}. {self._remedy()}"
        if guessed and self._is_doubtful(meaning, trend):
            # Lossless factors are seldom this high, and most percentages saved are.
            if meaning == FACTOR and min(self.values) >= 50 and not self.entries[0].lossy:
                raise self._refusal("it could be a factor or a percentage, and no size tells which")
            return meaning, (
                f"The column {self.header!r} was read as {meaning.words}, which the table cannot "
                f"confirm. {self._remedy()}"
            )
        if meaning == SHARE and self.in_percent and max(self.values) < 0.01:
            return meaning, (
                f"The column {self.header!r} is below 1%, so the ratios are above 100. If it holds "
                "plain shares, take the % out of its header."
            )
        return meaning, None

    def _is_doubtful(self, meaning: Meaning, trend: ratios.Trend) -> bool:
        if meaning != FACTOR:
            return not trend.is_along
        # 60, 64 and 66 rise as a factor should, and so does a percentage saved.
        lossy = any(entry.lossy for entry in self.entries)
        return min(self.values) >= 15 and max(self.values) <= 100 and not (lossy and trend.is_along)

    def _remedy(self) -> str:
        share, saved = (naming(name, self.header) for name in ("compressed_share", "space_saved"))
        if self.name != "ratio":
            return (
                f"For a share of the original give {share}, for space saved {saved}, and for "
                f"original over compressed size {naming('ratio', self.header)}."
            )
        return (
            f"For a share or percentage of the original give {share}, for space saved {saved}, "
            f"and to keep it as it is {naming('ratio', self.header)}."
        )

    def _refusal(self, problem: str) -> InputError:
        return InputError(
            f"{self.entries[0].place}, column {self.header!r}: {problem}. {self._remedy()}"
        )
