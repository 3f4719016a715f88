"""Joining messages into a batch, and taking it apart. Written senders and receivers copy these."""

from __future__ import annotations


def joined(messages: list[bytes], joint: str) -> bytes:
    """One batch, whose joint is ``newlines``, ``lengths`` or ``nothing``."""
    if joint != "lengths":
        return (b"\n" if joint == "newlines" else b"").join(messages)
    batch = bytearray()
    for message in messages:
        length = len(message)
        while length > 127:
            batch.append(length & 127 | 128)
            length >>= 7
        batch += bytes([length]) + message
    return bytes(batch)


def split(batch: bytes, joint: str) -> list[bytes]:
    """The messages of a batch."""
    if joint != "lengths":
        return batch.split(b"\n") if joint == "newlines" else [batch]
    messages, at, length, shift = [], 0, 0, 0
    while at < len(batch):
        length, shift, at = length | (batch[at] & 127) << shift, shift + 7, at + 1
        if batch[at - 1] < 128 or shift > 28:
            messages.append(batch[at : at + length])
            at, length, shift = at + length, 0, 0
    return messages


def joint_bytes(joint: str, batch: int, message_bytes: float) -> float:
    """What joining adds to each message of about this size."""
    if joint == "lengths" and batch > 1:
        return max(1, -(-int(message_bytes - 1).bit_length() // 7))
    return (joint == "newlines") * (1 - 1 / batch)
