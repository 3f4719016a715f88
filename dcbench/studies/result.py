"""A finished sweep: every cell's outcome, and the tidy rows that summarise them."""

import csv
import functools
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcbench.studies.keys import Settings, canonical
from dcbench.studies.schemes import SCHEMES
from dcbench.studies.statistics import Costs, mean
from dcbench.studies.study import Study
from dcbench.studies.tasks import Outcome
from dcbench.text import to_cell
from jcora.errors import InputError

Run = tuple[str, frozenset[tuple[str, float]]]
"""A scheme, and the settings that it heeds. Points that differ only in others share a run."""


def run_of(scheme: str, settings: Settings) -> Run:
    """The run that gives ``scheme``'s result at one point of the grid."""
    return scheme, frozenset(SCHEMES[scheme].relevant(settings).items())


@dataclass(frozen=True, eq=False)
class SweepResult:
    """What :func:`sweep` found."""

    study: Study
    _outcomes: Mapping[Run, Costs]

    def values(self, scheme: str, quantity: str = "wedc", /, **settings: float) -> Costs:
        """One number for each cell at a point of the grid; NaN where there is no plan."""
        run = scheme in SCHEMES and run_of(scheme, {canonical(k): v for k, v in settings.items()})
        if not run or run not in self._outcomes or quantity not in Outcome._fields:
            raise InputError(f"The sweep has no {quantity} for {scheme!r} at {settings}.")
        return self._outcomes[run][:, Outcome._fields.index(quantity)].copy()

    def _runs(self) -> Iterator[tuple[dict[str, Any], Costs]]:
        names, schemes = self.study.names, self.study.compared
        for point in self.study.grid():
            for scheme in schemes:
                labels = {**dict(zip(names, point.values(), strict=True)), "scheme": scheme}
                yield labels, self._outcomes[run_of(scheme, point)]

    @functools.cached_property
    def rows(self) -> list[dict[str, Any]]:
        """One row for each point and scheme. Means are over the cells that have a plan."""
        rows = []
        for labels, outcomes in self._runs():
            wedc, *others = map(mean, outcomes.T)
            sampled = wedc.value is None or not self.study.scenario.users
            summary = {
                "mean_wedc": wedc.value,
                "ci95": wedc.ci95 if sampled else 0.0,
                "infeasible": int(np.isnan(outcomes[:, 0]).sum()),
                "cells": len(outcomes),
            }
            means = zip(Outcome._fields[1:], (other.value for other in others), strict=True)
            rows.append(labels | summary | dict(means))
        return rows


def to_csv(rows: Sequence[Mapping[str, Any]], format: str) -> str:
    """Rows with the same keys as CSV, whose last column names the format."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([*(rows[0] if rows else ()), "format"])
    for row in rows:
        writer.writerow([*(to_cell(v) if isinstance(v, str) else v for v in row.values()), format])
    return text.getvalue()
