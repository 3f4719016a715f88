"""Fit one model to one curve's points, and score it on them and on points left out."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dcbench.fitting.models.base import Model
from dcbench.fitting.models.power import Band, PowerFit
from dcbench.fitting.search import GRID_POINTS, Array
from dcbench.fitting.uncertainty import ConfidenceRegion

M = TypeVar("M", bound=Model)

MAX_FOLDS = 100
"""Beyond this many ratios or inputs, every hundredth is left out together."""
_BATCH_VALUES = 200_000  # the arrays of one batch of folds stay in the processor's cache
_TIE = 1e-12


@dataclass(frozen=True)
class Sample:
    """One curve's points, in normalised units."""

    ratios: Array
    y: Array
    ci95: Array
    """Half the width of each point's interval; 0 where it is not known."""
    labels: tuple[str, ...]
    """Each point's level."""
    inputs: tuple[str, ...] | None = None
    """Each point's input, if pooled."""

    @cached_property
    def ranks(self) -> NDArray[np.intp]:
        """Each point's place among the distinct ratios."""
        values, index = np.unique(self.ratios, return_inverse=True)
        steps = np.diff(values, prepend=values[:1]) > _TIE * values
        return steps.astype(np.intp).cumsum()[index]

    @property
    def distinct(self) -> int:
        """The number of distinct ratios."""
        return int(self.ranks.max(initial=-1)) + 1

    @cached_property
    def folds(self) -> NDArray[np.intp]:
        """The fold in which each point is left out."""
        groups = np.unique(self.inputs, return_inverse=True)[1] if self.inputs else self.ranks
        return groups % MAX_FOLDS


def fit_model(model: type[M], sample: Sample) -> M | None:
    """The global optimum, or ``None`` without more distinct ratios than parameters."""
    size, count = len(model.PARAMETERS), len(sample.y)
    if sample.distinct <= size:
        return None
    # Row 0 keeps every point, and row k leaves out fold k − 1.
    kept = sample.folds != np.arange(-1, sample.folds.max() + 1)[:, None]
    validated = all(len(set(sample.ranks[row].tolist())) >= size for row in kept[1:])
    parameters = _solve(model, sample, kept if validated else kept[:1])
    rmse = _rms(model.evaluate(sample.ratios, *parameters[:, 0]) - sample.y)
    fields: dict[str, Any] = dict(zip(model.PARAMETERS, parameters[:, 0].tolist(), strict=True))
    if validated:
        misses = model.evaluate(sample.ratios, *parameters[:, sample.folds + 1]) - sample.y
        fields["cv_rmse"] = _rms(misses)
        if sample.inputs:
            names = np.array(sample.inputs, dtype=object)
            fields["input_rmse"] = {n: _rms(misses[names == n]) for n in dict.fromkeys(names)}
    fit = model(rmse=rmse, aicc=_aicc(rmse, count, size), **fields)
    if not isinstance(fit, PowerFit):
        return fit
    region = ConfidenceRegion(fit, sample.ratios, sample.y)
    ratios = np.unique(sample.ratios)
    low, high = region.band(ratios)
    band = Band(ratio=ratios.tolist(), low=low.tolist(), high=high.tolist())
    return fit.model_copy(update={"gamma2_ci95": region.interval(), "band": band})


def constant_cv_rmse(sample: Sample) -> float:
    """The held-out error of ignoring the ratio: each fold is predicted by the others' mean."""
    sums, counts = np.bincount(sample.folds, sample.y), np.bincount(sample.folds)
    others = (sums.sum() - sums) / np.maximum(counts.sum() - counts, 1)
    return _rms(others[sample.folds] - sample.y)


def choose_best(fits: dict[str, Model | None]) -> str | None:
    """The model with the least held-out error; of equals, the one with fewer parameters."""
    found = {name: fit for name, fit in fits.items() if fit}
    errors = {name: math.inf if fit.cv_rmse is None else fit.cv_rmse for name, fit in found.items()}
    least = min(errors.values(), default=math.inf)
    equals = [name for name in found if errors[name] <= least + 1e-8]
    return min(equals, key=lambda name: len(found[name].PARAMETERS), default=None)


def _solve(model: type[Model], sample: Sample, kept: NDArray[np.bool_]) -> Array:
    """A column of parameters for each row of ``kept``."""
    # A point that is left out takes a kept one's ratio, and so has no say in scales or limits.
    ratios = np.where(kept, sample.ratios, sample.ratios[kept.argmax(axis=-1), None])
    rows = max(1, _BATCH_VALUES // (GRID_POINTS * len(sample.y)))
    batches = (slice(start, start + rows) for start in range(0, len(kept), rows))
    return np.hstack([model.solve(ratios[b], sample.y, kept[b].astype(float)) for b in batches])


def _rms(errors: Array) -> float:
    """The root mean square, without squaring: an extrapolated step can miss by 1e200."""
    return math.hypot(*errors.tolist()) / math.sqrt(len(errors))


def _aicc(rmse: float, count: int, parameters: int) -> float | None:
    """n·ln(SSE/n) + 2k·n/(n − k − 1), where k counts the noise's variance too."""
    k = parameters + 1
    if count <= k + 1 or rmse < 1e-9:
        return None
    return 2 * count * math.log(rmse) + 2 * k * count / (count - k - 1)
