"""Driving the written C encoder and JavaScript decoder."""

import json
import subprocess

from dcbench.codecs.packed.rows import shortest

# It reads a count of rows, then each value as its kind, digits, exponent and text in hex.
_MAIN = r"""
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include "encode.h"
int main(int argc, char **argv) {
    static packed_value rows[PACKED_MAX_ROWS * PACKED_FIELDS];
    static char texts[1 << 20], hex[1 << 16];
    int count, room, repeats = argc > 1 ? atoi(argv[1]) : 1;
    clock_t spent = 0;
    while (scanf("%d %d", &count, &room) == 2) {
        char *end = texts;
        for (int at = 0; at < count * PACKED_FIELDS; at++) {
            int kind, exponent; long long digits; unsigned byte;
            if (scanf("%d %lld %d %65535s", &kind, &digits, &exponent, hex) != 4) return 1;
            rows[at] = packed_number(digits, exponent);
            rows[at].kind = (uint8_t)kind;
            rows[at].text = end;
            for (char *digit = hex; *digit && sscanf(digit, "%2x", &byte) == 1; digit += 2)
                *end++ = (char)byte;
        }
        uint8_t *packet = malloc((size_t)room);
        size_t length = 0;
        clock_t start = clock();
        for (int n = 0; n < repeats; n++)
            length = packed_encode(rows, (size_t)count, packet, (size_t)room);
        spent += clock() - start;
        for (size_t at = 0; at < length; at++) printf("%02x", packet[at]);
        printf("\n");
        free(packet);
    }
    fprintf(stderr, "%g", (double)spent / CLOCKS_PER_SEC / repeats);
    return 0;
}
"""
SANITIZED = ("-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
_STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror")


def _values(coder, message):
    try:
        cells = coder.shape.cells(message)
        for field, cell in zip(coder.fields, cells, strict=True):
            field.put(cell, [0, 0, 0, 0], [])
    except ValueError:
        return [f"11 0 0 {message.hex()}00"] * len(coder.fields)
    values = []
    for field, cell in zip(coder.fields, cells, strict=True):
        if number := field.number(cell):
            values.append(
                "9 {} {} 00".format(*(number if abs(number[0]) < 2**63 else shortest(*number)))
            )
        else:
            values.append(
                f"{cell} 0 0 00" if isinstance(cell, int) else f"10 0 0 {cell.encode().hex()}00"
            )
    return values


def encoded_in_c(folder, coder, batches, rooms=None, flags=SANITIZED, repeats=1):
    """The packet of each batch, and the seconds that they took."""
    (folder / "main.c").write_text(_MAIN)
    subprocess.run(
        ["gcc", *_STRICT, *flags, "main.c", "encode.c", "-o", "main"], cwd=folder, check=True
    )
    lines = []
    for batch, room in zip(batches, rooms or [9999] * len(batches), strict=True):
        lines += [f"{len(batch)} {room}", *(one for row in batch for one in _values(coder, row))]
    command = [(folder / "main").resolve(), str(repeats)]
    done = subprocess.run(
        command,
        input="\n".join(lines),
        capture_output=True,
        text=True,
        env={"ASAN_OPTIONS": "detect_leaks=0"},
    )
    assert done.returncode == 0, done.stderr
    return list(map(bytes.fromhex, done.stdout.splitlines())), float(done.stderr)


def decoded_in_javascript(folder, packets):
    """What ``decodeUplink`` gives for each, with numbers as text."""
    script = (folder / "decode.js").read_text() + (
        "console.log(JSON.stringify(JSON.parse(require('fs').readFileSync(0)).map("
        "function (bytes) { return decodeUplink({bytes: bytes, fPort: 1}); })))"
    )
    given = json.dumps(list(map(list, packets)))
    done = subprocess.run(
        ["node", "-e", script], input=given, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_float=str, parse_int=str)
