"""A table with one site to a row: a name, a position and any key of ``[system]``."""

from typing import NamedTuple

from dcfiles.atomic import StrPath
from dcfiles.errors import InputError, warn
from dcfiles.names import fold, listed, tidy
from dcfiles.tables import Column, Row, Table, read_table
from jcora.reading.rows import (
    POSITION_COLUMNS,
    record_of,
    require_whole_positions,
    values_of,
    warn_of_unused,
)
from jcora.sites import Site

_SPECIAL = (
    Column("name", ("site name", "site", "station"), kind="text"),
    *POSITION_COLUMNS,
    Column("fog_capacity_hz", ("fog",), unit="Hz"),
    Column("backhaul_bps", ("backhaul rate", "backhaul capacity"), unit="bit/s"),
    Column("cloud_delay_s", unit="s"),
    Column("noise_w_per_hz", unit="W/Hz"),
)
_NAMED = {column.name for column in _SPECIAL}
_KEYS = (*_SPECIAL, *(Column(key) for key in Site.model_fields if key not in _NAMED))
_ID = Column("id", ("site id", "station id"), kind="text")
_WORDS = {
    "fog_capacity_hz": ("cpu", "server", "compute", "edge", "frequency"),
    "backhaul_bps": ("link", "uplink", "bandwidth", "rate", "throughput", "wan"),
    "cloud_delay_s": ("latency", "rtt"),
    "beamforming_gain": ("antenna", "antennas"),
}


class SitesTable(NamedTuple):
    """The sites, and the names of those that also have an id, by the folded id."""

    sites: tuple[Site, ...]
    ids: dict[str, str]


def read_sites(path: StrPath) -> SitesTable:
    """The sites in a table. An empty value leaves that of ``[system]``."""
    table = read_table(path, (*_KEYS, _ID))
    warn_of_unused(table, _KEYS, _WORDS)
    placed = require_whole_positions(table) and _has_positions(table)
    if not table.rows:
        raise InputError(f"{table.source} has no site under its header. Add at least one.")
    naming = _naming_column(table)
    present = [column for column in _KEYS if column.name in table and column.name != "name"]
    if placed and (
        unplaced := [
            row for row in table.rows if not any(row.text(c.name) for c in POSITION_COLUMNS)
        ]
    ):
        more = f", as in row {listed((row.line for row in unplaced[1:]), 10)}" * (len(unplaced) > 1)
        raise unplaced[0].error(
            None, f"the position is missing{more}. Fill it in, or remove the row."
        )
    sites, ids = [], {}
    for row in table.rows:
        values = values_of(row, present)
        if name := tidy(row.text(naming) or row.text("id") or ""):
            values["name"] = name
        sites.append(record_of(row, Site, values, None))
        if name and (identifier := row.text("id")):
            ids[fold(identifier)] = name
    return SitesTable(sites=tuple(sites), ids={} if _repeat(table, "id") else ids)


def _has_positions(table: Table) -> bool:
    return any(row.text(column.name) for row in table.rows for column in POSITION_COLUMNS)


def _naming_column(table: Table) -> str:
    """``name``, or ``id`` if only that tells the sites apart."""
    key = "name" if "name" in table else "id"
    if not (repeat := _repeat(table, key)):
        return key
    first, again = repeat
    said = f"{again.text(key)!r} is also in row {first.line}."
    if key == "name" and "id" in table and not _repeat(table, "id"):
        warn(f"{again.error(key, said)} The sites go by their {table.header('id')!r} instead.")
        return "id"
    raise again.error(key, f"{said} Rename or remove one of the two.")


def _repeat(table: Table, key: str) -> tuple[Row, Row] | None:
    seen: dict[str, Row] = {}
    for row in table.rows:
        if (text := row.text(key)) and (first := seen.setdefault(fold(text), row)) is not row:
            return first, row
    return None
