"""The γ file: what a codec costs at each ratio. It is all the optimizer knows of a codec."""

import functools
import math
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from jcora.files import bundled_folder
from jcora.records import NonNegative, Positive, Record


class Curve(Record):
    """A cost curve y = γ1·ω^γ2 + γ3, or as a quality curve q = γ3 − γ1·ω^γ2."""

    gamma1: NonNegative
    gamma2: float
    gamma3: NonNegative

    def term(self, ratio: float) -> float:
        """γ1·ω^γ2, through logarithms: γ1 may be 1e-200 and ω^γ2 its inverse."""
        if self.gamma1 == 0:
            return 0.0
        return math.exp(math.log(self.gamma1) + self.gamma2 * math.log(ratio))

    def cost(self, ratio: float) -> float:
        """The normalised cost at ``ratio``."""
        return self.term(ratio) + self.gamma3

    def quality(self, ratio: float) -> float:
        """The quality at ``ratio``, reading this as a quality curve."""
        return self.gamma3 - self.term(ratio)


class Level(Record):
    """One measured setting of a codec, in the curves' normalised units."""

    level: int | str | None = None
    ratio: Positive
    compress: NonNegative
    decompress: NonNegative | None = None
    quality: float | None = None


class Gamma(Record):
    """A codec's cost model. Cycles are ``cycles_per_bit`` × input bits × the curve."""

    format: Literal["dcbench.gamma/1"] = "dcbench.gamma/1"
    algo: str = "custom"
    input: str | None = None
    cycles_per_bit: NonNegative
    ratio_min: Positive
    ratio_max: Positive
    compress: Curve
    decompress: Curve | None = None
    quality: Curve | None = None
    levels: tuple[Level, ...] = ()
    provenance: dict[str, Any] = Field(default_factory=dict)


FREE = Curve(gamma1=0, gamma2=0, gamma3=0)
NO_COMPRESSION = Gamma(
    algo="none", cycles_per_bit=0, ratio_min=1, ratio_max=1, compress=FREE, decompress=FREE
)


@functools.cache
def bundled_gamma(name: str) -> Gamma:
    """A γ file that ships with the package, such as ``paper-gzip``."""
    folder = bundled_folder(Path(__file__).parent, "fits")
    return Gamma.model_validate_json((folder / f"{name}.json").read_bytes())
