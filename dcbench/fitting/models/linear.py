"""The linear baseline."""

from typing import ClassVar

from dcbench.fitting.models.base import Model
from dcbench.fitting.search import Array, fit_line


class LinearFit(Model):
    """y = β1·ω + β2, with no constraint."""

    PARAMETERS: ClassVar = {"beta1": "β1", "beta2": "β2"}
    FORMULA: ClassVar = "β1·ω + β2"

    beta1: float
    beta2: float

    @classmethod
    def solve(cls, ratios: Array, y: Array, weights: Array) -> tuple[Array, ...]:
        return fit_line(ratios, y, weights)

    @classmethod
    def evaluate(cls, ratios: Array, *parameters: Array) -> Array:
        beta1, beta2 = parameters
        return beta1 * ratios + beta2
