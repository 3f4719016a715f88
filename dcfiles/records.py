"""The base of every validated, immutable value that is stored in a file."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class Record(BaseModel):
    """Immutable, with no unknown key and no NaN or infinity."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


_Kind = TypeVar("_Kind", bound=Record)


def unchecked(kind: type[_Kind], values: dict[str, Any], given: set[str]) -> _Kind:
    """A record from a valid value for every key. A study makes millions, and checking is slower."""
    record = object.__new__(kind)
    fill = object.__setattr__
    fill(record, "__dict__", values)
    fill(record, "__pydantic_fields_set__", given)
    fill(record, "__pydantic_extra__", None)
    fill(record, "__pydantic_private__", None)
    return record


def changed(record: _Kind, **values: Any) -> _Kind:
    """``model_copy`` with these valid values, in a third of its time."""
    return unchecked(type(record), vars(record) | values, record.model_fields_set.union(values))
