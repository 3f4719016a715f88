"""Rows to a packet and back, by a trained model and a range coder.

A number is counted in steps of its field's grid. What travels is how far that count is from a
guess: the bit length of the miss as a symbol with trained odds, and then its other bits. A field's
symbols are the escape, its words, and the bit lengths from 0 up. The escape carries whatever
training did not foresee. Each row starts with a mark, which may also end the packet or say that a
message of another shape follows byte for byte.

This file is copied into the written sender and receiver, so it needs only the standard library.
``encode.c`` and ``decode.js`` follow it step by step.
"""

from __future__ import annotations

import bisect
from collections.abc import Iterable, Sequence
from typing import Any

from dcbench.codecs.packed.rows import (
    LITERALS,
    Cell,
    Number,
    Shape,
    read_number,
    read_time,
    shortest,
    write_number,
    write_time,
)

Share = tuple[int, int, int]
"""The start and the size of a symbol's part of a total."""

TOTAL = 1 << 15
MOST_ROWS = 65_535
# JavaScript's numbers are exact below 2**53, and these keep every sum there.
MOST_UNITS, MOST_STEPS = 1 << 52, 1 << 49
_NUMBER, _TEXT, _FAR, _SHIFT, _ESCAPES = range(len(LITERALS), len(LITERALS) + 5)
_OTHER_SHAPE = 8  # the mark's share of TOTAL
_BIT_LENGTHS = 54
_MOST_DIGITS, _MOST_EXPONENT = 80, 1100
_TOP = 1 << 24
_DAMAGED = "The packet is damaged, or was made with another model."


def fold(miss: int) -> int:
    """0, -1, 1, -2 and so on as 0, 1, 2, 3."""
    return 2 * miss if miss >= 0 else -2 * miss - 1


def _unfold(folded: int) -> int:
    return -(folded + 1 >> 1) if folded & 1 else folded >> 1


def _put_rest(value: int, shares: list[Share]) -> None:
    """The bits of ``value`` below its highest, the lowest 16 first."""
    left = value.bit_length() - 1
    while left > 0:
        total = 1 << min(left, 16)
        shares.append((value & total - 1, 1, total))
        value, left = value >> 16, left - 16


def _put_whole(value: int, shares: list[Share]) -> None:
    shares.append((value.bit_length(), 1, _BIT_LENGTHS))
    _put_rest(value, shares)


def _put_bytes(data: bytes, shares: list[Share]) -> None:
    _put_whole(len(data), shares)
    shares += [(byte, 1, 256) for byte in data]


def _end_share(rows: int) -> int:
    """A packet ends after n rows with odds of 1 in n + 1, so no batch size is favoured."""
    return max(1, TOTAL // (rows + 1)) if rows else 0


def _range_code(shares: Iterable[Share]) -> bytes:
    out, low, width = bytearray(), 0, 0xFFFFFFFF

    def carry() -> None:
        at = len(out) - 1
        while out[at] == 255:
            out[at], at = 0, at - 1
        out[at] += 1

    for start, size, total in shares:
        width //= total
        low += start * width
        width *= size
        while width < _TOP:
            if low >> 32:
                carry()
            out.append(low >> 24 & 255)
            low, width = (low & _TOP - 1) << 8, width << 8
    low += _TOP - 1  # the least value in the range that needs only one more byte
    if low >> 32:
        carry()
    out.append(low >> 24 & 255)
    return bytes(out)


class _Reader:
    """The range decoder. It reads three bytes ahead, which are zeros past the packet's end."""

    def __init__(self, packet: bytes) -> None:
        self.data, self.at, self.width = bytes(packet) + bytes(3), 4, 0xFFFFFFFF
        self.code = int.from_bytes(self.data[:4], "big")

    def take(self, total: int, starts: Sequence[int] | None = None) -> int:
        """The next symbol. With no ``starts`` all have the same odds."""
        width = self.width // total
        symbol = start = self.code // width
        if start >= total:
            raise ValueError(_DAMAGED)
        size = 1
        if starts:
            symbol = bisect.bisect(starts, start) - 1
            start, size = starts[symbol], starts[symbol + 1] - starts[symbol]
        self.code, self.width = self.code - start * width, width * size
        while self.width < _TOP:
            if self.at >= len(self.data):
                raise ValueError(_DAMAGED)
            self.code, self.width = self.code << 8 | self.data[self.at], self.width << 8
            self.at += 1
        return symbol

    def rest(self, length: int) -> int:
        value = 1 << length >> 1
        for done in range(0, length - 1, 16):
            value |= self.take(1 << min(length - 1 - done, 16)) << done
        return value

    def whole(self) -> int:
        return self.rest(self.take(_BIT_LENGTHS))

    def text(self) -> bytes:
        return bytes(self.take(256) for _ in range(self.whole()))

    def number(self) -> Number:
        sign, exponent, digits = 1 - 2 * self.take(2), _unfold(self.whole()), 0
        for place in range(_MOST_DIGITS + 1):
            digit = self.take(11)
            if digit == 10 and abs(exponent) <= _MOST_EXPONENT:
                return sign * digits, exponent
            digits += digit * 10**place
        raise ValueError(_DAMAGED)


class Field:
    """One field of the model.

    Its grid is ``(origin + steps * step) * 10**exponent``, and a value may move by ``slack`` of
    those units to reach it. A field of words has a ``step`` of 0. The ``state`` of a packet is
    the table to use next, the last count of steps, how much that had changed, and the grid's shift.
    A clock that ticks between the grid's points shifts it once, for the rest of the packet.
    """

    def __init__(self, field: dict[str, Any], model: dict[str, Any]) -> None:
        self.is_json, self.point = model["is_json"], model["point"]
        self.clock, self.places = field["clock"], field["places"]
        self.exponent, self.origin, self.step, self.slack = field["grid"]
        self.follows, self.drift, self.weight, self.low, self.high = field["guess"]
        self.words, self.tables = field["words"], field["tables"]
        self.shifts = field.get("kind") == "time" and self.step > 2 * self.slack + 1
        self.symbols = {word: at for at, word in enumerate(self.words, 1)}
        self.shares = [[(a, b - a, TOTAL) for a, b in zip(t, t[1:])] for t in self.tables]

    def number(self, cell: Cell) -> Number | None:
        """The number or the time in a cell, if it holds one."""
        if isinstance(cell, bytes):
            return None if self.clock else read_number(cell.decode())
        if isinstance(cell, int) or not self.step:
            return None
        if self.clock:
            return read_time(cell, self.clock)
        if self.point == ",":
            return None if "." in cell else read_number(cell.replace(",", "."))
        return None if self.is_json else read_number(cell)

    def nearest(self, digits: int, exponent: int, shift: int) -> tuple[int | None, int]:
        """The nearest point of the shifted grid if that is near enough, and how far it is."""
        power = exponent - self.exponent
        units, rest = (digits * 10**power, 0) if power >= 0 else divmod(digits, 10**-power)
        steps = (units - self.origin - shift + (self.step >> 1)) // self.step
        error = units - self.origin - shift - steps * self.step
        near = -self.slack <= error <= self.slack - (rest > 0)
        return steps if near and abs(units) < MOST_UNITS and abs(
            steps
        ) < MOST_STEPS else None, error

    def _steps(self, number: Number, state: list[int], shares: list[Share]) -> int | None:
        steps = self.nearest(*number, state[3])[0]
        if steps is None and self.shifts:
            shift = self.nearest(*number, 0)[1]
            if (steps := self.nearest(*number, shift)[0]) is not None:
                shares += self.shares[state[0]][0], (_SHIFT, 1, _ESCAPES)
                _put_whole(fold(shift), shares)
                state[3] = shift
        return steps

    def _guess(self, state: list[int]) -> int:
        table, last, change, _ = state
        return last + self.drift + (change * self.weight >> 1) if table and self.follows else 0

    def _note(self, state: list[int], steps: int, length: int) -> None:
        if state[0]:
            table = 2 + (length > self.low) + (length > self.high)
            state[:3] = table, steps, steps - state[1] - self.drift
        else:
            state[:3] = 1, steps, 0

    def put(self, cell: Cell, state: list[int], shares: list[Share]) -> None:
        """Add the symbols of one cell."""
        odds, lengths = self.shares[state[0]], len(self.words) + 1
        number = self.number(cell)
        if number and self.step and (steps := self._steps(number, state, shares)) is not None:
            miss = fold(steps - self._guess(state))
            length = miss.bit_length()
            if lengths + length < len(odds):
                shares.append(odds[lengths + length])
            else:
                shares += odds[0], (_FAR, 1, _ESCAPES), (length, 1, _BIT_LENGTHS)
            _put_rest(miss, shares)
            self._note(state, steps, length)
        elif number:
            digits, exponent = shortest(*number)
            shares += odds[0], (_NUMBER, 1, _ESCAPES), (digits < 0, 1, 2)
            _put_whole(fold(exponent), shares)
            shares += [(int(digit), 1, 11) for digit in str(abs(digits)).lstrip("0")[::-1]]
            shares.append((10, 1, 11))
        elif symbol := self.symbols.get(cell):
            repeated = not self.step and symbol == state[1]
            shares.append(odds[lengths if repeated else symbol])
            if not self.step:
                self._note(state, symbol, not repeated)
        elif isinstance(cell, int):
            shares += odds[0], (cell, 1, _ESCAPES)
        elif isinstance(cell, str):
            shares += odds[0], (_TEXT, 1, _ESCAPES)
            _put_bytes(cell.encode(), shares)
        else:
            raise ValueError("a number that this field cannot hold")

    def take(self, reader: _Reader, state: list[int], may_shift: bool = True) -> Cell:
        """Read one cell."""
        symbol = reader.take(TOTAL, self.tables[state[0]])
        length = symbol - len(self.words) - 1
        if not symbol:
            kind = reader.take(_ESCAPES)
            if kind == _NUMBER:
                return self._cell(*reader.number())
            if kind == _SHIFT:
                state[3] = _unfold(reader.whole())
                if not may_shift or abs(state[3]) >= self.step:
                    raise ValueError(_DAMAGED)
                return self.take(reader, state, False)
            if kind != _FAR:
                return reader.text().decode() if kind == _TEXT else kind
            length = reader.take(_BIT_LENGTHS)
        if not self.step:
            symbol = symbol if length < 0 else state[1]
            if not symbol:
                raise ValueError(_DAMAGED)
            self._note(state, symbol, length < 0)
        if length < 0 or not self.step:
            return self.words[symbol - 1]
        steps = self._guess(state) + _unfold(reader.rest(length))
        if abs(steps) >= MOST_STEPS:
            raise ValueError(_DAMAGED)
        self._note(state, steps, length)
        return self._cell(self.origin + state[3] + steps * self.step, self.exponent)

    def _cell(self, digits: int, exponent: int) -> Cell:
        if self.clock:
            return write_time(digits, exponent, self.clock)
        return write_number(digits, exponent, self.places).replace(".", self.point).encode()


class Coder:
    """Both ends of a link, for one model."""

    def __init__(self, model: dict[str, Any], most_rows: int = MOST_ROWS) -> None:
        self.shape, self.most_rows = Shape(model), most_rows
        self.fields = [Field(field, model) for field in model["fields"]]

    def encode(self, messages: Sequence[bytes], tally: list[Any] | None = None) -> bytes:
        """One packet of these rows. ``tally`` gets the symbols of each field."""
        if not 0 < len(messages) <= self.most_rows:
            raise ValueError(f"A packet holds 1 to {self.most_rows} rows, not {len(messages)}.")
        shares: list[Share] = []
        states = [[0, 0, 0, 0] for _ in self.fields]
        for rows, message in enumerate(messages):
            end = _end_share(rows)
            row = [(end + _OTHER_SHAPE, TOTAL - end - _OTHER_SHAPE, TOTAL)]
            after = list(map(list, states))
            try:
                for at, cell in enumerate(self.shape.cells(message)):
                    before = len(row)
                    self.fields[at].put(cell, after[at], row)
                    if tally:
                        tally[at] += row[before:]
                states = after
            except ValueError:
                row = [(end, _OTHER_SHAPE, TOTAL)]
                _put_bytes(message, row)
            shares += row
        shares.append((0, _end_share(len(messages)), TOTAL))
        return _range_code(shares)

    def decode(self, packet: bytes) -> list[bytes]:
        """The rows of a packet. Raises ``ValueError`` unless they end exactly where it does."""
        reader, states = _Reader(packet), [[0, 0, 0, 0] for _ in self.fields]
        messages: list[bytes] = []
        while len(messages) <= self.most_rows:
            end = _end_share(len(messages))
            mark = reader.take(TOTAL, (0, end, end + _OTHER_SHAPE, TOTAL))
            if mark == 1:
                messages.append(reader.text())
            elif mark:
                cells = [field.take(reader, state) for field, state in zip(self.fields, states)]
                messages.append(self.shape.message(cells))
            elif reader.at == len(reader.data) and reader.code < _TOP:
                return messages
            else:
                break
        raise ValueError(_DAMAGED)
