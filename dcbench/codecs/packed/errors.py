"""How far the values of rows moved on their round trip, and what each field cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Context, Decimal
from typing import Any

from dcbench.codecs.packed.coder import Coder, Share

_EXACT = Context(prec=200)


def moves(coder: Coder, sent: Sequence[bytes], got: Sequence[bytes]) -> list[list[Decimal]] | None:
    """For each field, how far its numbers moved; ``None`` if anything else changed."""
    found: list[list[Decimal]] = [[] for _ in coder.fields]
    if len(sent) != len(got):
        return None
    for before, after in zip(sent, got):
        if before == after:
            continue
        try:
            pairs = zip(coder.shape.cells(before), coder.shape.cells(after))
        except ValueError:
            return None
        for field, own, (one, other) in zip(coder.fields, found, pairs):
            if one != other:
                if not ((first := field.number(one)) and (second := field.number(other))):
                    return None
                a, b = (Decimal(f"{digits}e{exponent}") for digits, exponent in (first, second))
                own.append(_EXACT.abs(_EXACT.subtract(a, b)))
    return found


def quality(
    coder: Coder, model: dict[str, Any], sent: Sequence[bytes], got: Sequence[bytes]
) -> float | None:
    """1 less the worst field's RMS error over its spread; ``None`` if a tolerance was broken."""
    if (found := moves(coder, sent, got)) is None:
        return None
    worst = 0.0
    for field, errors in zip(model["fields"], found):
        if any(errors):
            if max(errors) > Decimal(repr(field["tolerance"])):
                return None
            rms = math.sqrt(sum(float(one) ** 2 for one in errors) / len(sent))
            worst = max(worst, rms / max(field["spread"], field["tolerance"]))
    return 1 - worst


def field_costs(model: dict[str, Any], batches: Sequence[Sequence[bytes]]) -> list[dict[str, Any]]:
    """Each field's name, kind and tolerance, its mean bits in a row, and its largest error."""
    coder, rows = Coder(model), sum(map(len, batches))
    tally: list[list[Share]] = [[] for _ in coder.fields]
    largest = [Decimal(0)] * len(tally)
    for batch in batches:
        found = moves(coder, batch, coder.decode(coder.encode(batch, tally))) or []
        largest = [max([most, *errors]) for most, errors in zip(largest, found)]
    return [
        {
            **{key: field[key] for key in ("name", "kind", "tolerance")},
            "bits": sum(math.log2(total / size) for _, size, total in shares) / rows,
            "largest_error": float(error),
        }
        for field, shares, error in zip(model["fields"], tally, largest)
    ]
