"""An array to one row of numbers or bytes, and back.

These functions are copied into the printed and written code, so they need only NumPy.
"""

from __future__ import annotations

import math

import numpy


def flattened(data: object, step: float = 0) -> tuple[bytes, numpy.ndarray]:
    """A header with the type and shape, and each channel's numbers in turn, counted in steps."""
    numbers = numpy.asarray(data)
    numbers = numbers.astype(numbers.dtype.newbyteorder("<"), copy=False)
    header = f"{numbers.dtype.str[1:]}{numbers.ndim}".encode()
    sides = numpy.array(numbers.shape[1:], "<u2").tobytes()
    numbers = (numpy.moveaxis(numbers, -1, 0) if numbers.shape[-1] <= 16 else numbers).ravel()
    if step and (steps := in_steps(numbers, step)) is not None:
        header, numbers = header.upper(), steps
    return header + sides, numbers


def in_steps(numbers: numpy.ndarray, step: float) -> numpy.ndarray | None:
    """The nearest multiples of ``step``, or ``None`` if the numbers have to travel as they are."""
    if numbers.dtype.kind != "f":
        step = int(step) | 1
        if not 1 < step <= numpy.iinfo(numbers.dtype).max:
            return None
        return numbers // step + (numbers % step > step // 2)
    with numpy.errstate(all="ignore"):
        steps = numpy.rint(numbers.astype(float) / step)
        error = abs((steps * step).astype(numbers.dtype).astype(float) - numbers)
    return steps.astype("<i4") if ((abs(steps) < 2**31) & (error <= step / 2)).all() else None


def planes(numbers: numpy.ndarray, order: int) -> bytes:
    """Differences with their signs in the lowest bit: all the low bytes, then all the next."""
    signed = numbers.view(f"<i{numbers.itemsize}")
    for _ in range(order):
        signed = numpy.diff(signed, prepend=signed.dtype.type(0))
    folded = (signed << 1) ^ (signed >> 8 * numbers.itemsize - 1)
    return folded.view("u1").reshape(-1, numbers.itemsize).T.tobytes()


def layout(packet: bytes) -> tuple[numpy.dtype, int]:
    """The type of the numbers that travel, and the length of the header."""
    kind, size, sides = map(chr, packet[:3])
    if kind not in "iufIUF" or sides not in "123456789":
        raise ValueError("The packet has no array's header.")
    return numpy.dtype("<i4" if kind == "F" else f"<{kind.lower()}{size}"), 1 + 2 * int(sides)


def from_planes(data: bytes, kind: numpy.dtype, order: int) -> numpy.ndarray:
    """The inverse of ``planes``."""
    size = kind.itemsize
    folded = numpy.frombuffer(data, "u1").reshape(size, -1).T.copy().view(f"<u{size}").ravel()
    signed = (folded >> 1).view(f"<i{size}") ^ -(folded & 1).view(f"<i{size}")
    for _ in range(order):
        signed = numpy.cumsum(signed, dtype=signed.dtype)
    return signed.view(kind)


def restored(header: bytes, numbers: numpy.ndarray, step: float = 0) -> numpy.ndarray:
    """The inverse of ``flattened``."""
    kind, sides = (
        numpy.dtype(f"<{header[:2].decode().lower()}"),
        numpy.frombuffer(header[3:], "<u2"),
    )
    if header[:1] == b"F":
        numbers = (numbers * float(step)).astype(kind)
    elif header[:1].isupper():
        step, ends = int(step) | 1, numpy.iinfo(kind)
        within = numpy.where(numbers > ends.max // step, ends.max, numbers * step)
        numbers = numpy.where(numbers < -(-ends.min // step), ends.min, within)
    shape = (len(numbers) // math.prod(sides.tolist()), *sides.tolist())
    if shape[-1] > 16:
        return numbers.reshape(shape)
    return numpy.moveaxis(numbers.reshape(shape[-1], *shape[:-1]), 0, -1)
