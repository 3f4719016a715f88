"""What a solver declares about itself. Help, defaults and refusals are all read from this."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from dcfiles.errors import InputError

if TYPE_CHECKING:
    from jcora.engine.answers import Answer
    from jcora.engine.arrays import Array
    from jcora.engine.assignment.feasibility import Demand
    from jcora.engine.controls import Controls
    from jcora.scenario import Scenario

Method = Callable[[Sequence["Scenario"], "Controls"], list["Answer"]]
"""Solves a batch. Every answer then goes to the evaluator."""
Tracer = Callable[["Demand", "Controls"], tuple[float, dict[str, "Array"]]]
"""One feasibility test: the least fog capacity, and columns of its steps."""


def check_range(name: str, value: float | None, low: float, high: float) -> None:
    """Refuse an argument outside [low, high]."""
    if value is not None and not low <= value <= high:
        span = f"between {low:g} and {high:g}" if high < math.inf else f"{low:g} or more"
        raise InputError(f"`{name}` is {value:g}. Make it {span}.")


@dataclass(frozen=True, kw_only=True)
class Knob:
    """A solver's own setting, which :func:`jcora.solve` takes by this name."""

    name: str
    summary: str
    default: float
    """An integer makes the knob a count."""
    low: float
    high: float

    def checked(self, value: float) -> float:
        """``value``, if the knob admits it."""
        check_range(self.name, value, self.low, self.high)
        if isinstance(self.default, int) and value != int(value):
            raise InputError(f"`{self.name}` is {value:g}. Make it a whole number.")
        return value


@dataclass(frozen=True, kw_only=True)
class Solver:
    """A solver's name, what it can do, and how to load it."""

    name: str
    summary: str
    load: Callable[[], Method] = field(repr=False)
    """Imports the numerics, before the solver's clock starts."""
    baseline: bool = False
    """A scheme to compare with, which ``jcora.SOLVERS`` leaves out."""
    objectives: tuple[str, ...] = ("max",)
    several_sites: bool = False
    compresses: bool = True
    recompresses: bool = False
    measured_levels: bool = False
    fixed_decisions: bool = False
    """Whether it keeps a user's ``mode``."""
    fixed_links: bool = True
    terms: tuple[str, ...] = ()
    """The keys of the further terms that it honours."""
    terms_in_the_sum: tuple[str, ...] = ()
    """Those that it honours only for the total cost."""
    knobs: tuple[Knob, ...] = ()
    least_tolerance: float = 0.0
    """The smallest gap that it can prove."""
    users_per_second: int = 100
    """Roughly, in a batch. A sweep cuts its work into tasks of this size."""
    load_tracer: Callable[[], Tracer] | None = field(default=None, repr=False)

    def check(self, scenario: "Scenario", *, measured_levels: bool = False) -> None:
        """Refuse a scenario that this solver cannot plan, and name those that can."""
        from jcora.solvers.capabilities import refuse_unless_able, requirements_of

        refuse_unless_able(self, requirements_of(scenario, measured_levels))

    @property
    def traces(self) -> bool:
        """Whether :func:`jcora.trace` can look inside its feasibility test."""
        return self.load_tracer is not None
