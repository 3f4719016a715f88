"""The kinds of value that a scenario's records share."""

from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

Mode = Literal["local", "fog", "cloud", "recompress"]
MODES: tuple[Mode, ...] = get_args(Mode)
"""In the order of their numbers in labels and actions."""
FixedMode = Literal[Mode, "offload"]
Objective = Literal["max", "sum"]

_SMALLEST, _LARGEST = 1e-60, 1e60  # beyond these, the solvers' products overflow


def _check_magnitude(value: float) -> float:
    if value and not _SMALLEST <= value <= _LARGEST:
        raise ValueError(f"{value:g} is outside {_SMALLEST:g} to {_LARGEST:g}. Check its unit.")
    return value


Amount = Annotated[float, Field(ge=0), AfterValidator(_check_magnitude)]
PositiveAmount = Annotated[float, Field(gt=0), AfterValidator(_check_magnitude)]


def _as_label(value: Any) -> Any:
    return str(value) if type(value) is int else value


Label = Annotated[str, BeforeValidator(_as_label)]
"""A name, which may be written as a whole number."""
