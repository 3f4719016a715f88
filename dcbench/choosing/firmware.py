"""The model of ``packed`` as tables for C and JavaScript. Names and words never become code."""

import json
import re
from typing import Any

from dcbench.codecs.packed.coder import Field
from dcbench.codecs.packed.rows import LITERALS, Cell
from dcfiles.errors import InputError

_TEXT = len(LITERALS) + 1
_FOR_JAVASCRIPT = ("name", "clock", "grid", "guess", "words", "tables")


def firmware_tables(model: dict[str, Any]) -> dict[str, Any]:
    """What the templates of ``encode.c``, ``encode.h`` and ``decode.js`` take."""
    fields: list[dict[str, Any]] = []
    odds: list[int] = []
    words: list[str] = []
    for field in model["fields"]:
        exponent, origin, step, slack = field["grid"]
        follows, drift, weight, low, high = field["guess"]
        numbers = (origin, step, slack, drift, len(odds), len(words), exponent)
        counts = (len(field["tables"][0]) - 1, len(field["words"]), follows, low, high, weight)
        shifts = Field(field, model).shifts
        macro = "PACKED_F_" + re.sub("[^A-Za-z0-9]+", "_", field["name"]).strip("_").upper()[:40]
        while any(macro == one["macro"] for one in fields):
            macro += f"_{len(fields) + 1}"
        fields.append(
            {
                "macro": macro,
                "kind": field["kind"],
                "tolerance": field["tolerance"],
                "numbers": ", ".join(map(str, (*numbers, *counts, int(shifts)))),
                "shifts": shifts,
                "json": json.dumps(
                    {key: field[key] for key in _FOR_JAVASCRIPT}, separators=(",", ":")
                ),
            }
        )
        odds += [start for table in field["tables"] for start in table]
        words += map(_c_word, field["words"])
    if len(odds) >= 2**16:
        raise InputError("These rows have too many fields and words for firmware. Send fewer.")
    return {"fields": fields, "odds": ", ".join(map(str, odds)), "words": words}


def _c_word(word: Cell) -> str:
    """Octal escapes end by themselves, and leave no quote, trigraph or comment."""
    content = (
        bytes([word + 1]) if isinstance(word, int) else bytes([_TEXT + 1]) + str(word).encode()
    )
    return "".join(chr(byte) if bytes([byte]).isalnum() else f"\\{byte:03o}" for byte in content)
