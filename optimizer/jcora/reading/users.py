"""A table with one user to a row, and the keys of a scenario's users as its columns."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple, get_args

from dcfiles.atomic import StrPath
from dcfiles.errors import InputError, unknown, warn
from dcfiles.names import fold, listed
from dcfiles.tables import Column, Row, Table, read_table
from jcora.links import find_link, link_names
from jcora.quantities import FixedMode
from jcora.reading.codecs import Finders
from jcora.reading.rows import (
    POSITION_COLUMNS,
    record_of,
    require_whole_positions,
    values_of,
    warn_of_unused,
)
from jcora.scenario import DEFAULT_CODECS
from jcora.users import User, check_user_count

_SPECIAL = (
    Column("name", ("user name", "user", "device"), kind="text"),
    Column("distance_m", unit="m"),
    Column("path_loss_db", unit="dB"),
    Column("cycles", unit="cycles"),
    *POSITION_COLUMNS,
    Column("input_bits", ("input size",), unit="bit"),
    Column("deadline_s", unit="s"),
    Column("max_clock_hz", unit="Hz"),
    Column("max_power_w", unit="W"),
    Column("max_bandwidth_hz", unit="Hz"),
    Column("circuit_power_w_per_hz", unit="W/Hz"),
    Column("uplink_bps", ("uplink rate",), unit="bit/s"),
    Column("radio_power_w", unit="W"),
    Column("max_energy_j", unit="J"),
    Column("link", kind="text"),
    Column("mode", kind="text"),
    Column("site", ("site name", "site id"), kind="text"),
    *(Column(key, kind="text") for key in DEFAULT_CODECS),
)
_NAMED = {column.name for column in _SPECIAL}
COLUMNS = (
    *_SPECIAL,
    *(Column(key) for key in User.model_fields if key not in {*_NAMED, "extra_cost", "faded"}),
)

_LINKS = ("distance_m", "path_loss_db", "uplink_bps", "link")
_WORDS = {
    "distance_m": ("dist", "range"),
    "cycles": ("cycles", "workload", "work", "load", "computation", "instructions", "flops"),
    "input_bits": ("data", "size", "payload", "bytes", "bits", "message", "file"),
    "deadline_s": ("delay", "latency", "time", "timeout", "due", "tmax"),
    "max_clock_hz": ("cpu", "frequency", "freq", "processor", "fmax"),
    "max_power_w": ("tx", "transmit", "pmax", "dbm"),
    "max_bandwidth_hz": ("band", "bw", "channel", "spectrum"),
    "uplink_bps": ("rate", "link", "throughput", "bitrate", "speed"),
    "priority": ("weight", "importance"),
    "min_quality": ("ssim",),
    "energy_coefficient": ("alpha", "kappa", "capacitance"),
}


class Context(NamedTuple):
    """What a users table needs to know of its scenario."""

    codecs: Finders
    sites: dict[str, str]
    """Each site's name, under every folded name that refers to it."""
    has_default_cycles: bool
    folder: Path = Path()


def read_users(path: StrPath, context: Context) -> tuple[User, ...]:
    """The users in a table. An empty value leaves the default."""
    table = read_table(path, COLUMNS)
    warn_of_unused(table, COLUMNS, _WORDS)
    remarks = _remarks(table, context)
    if remarks:
        headers = listed((repr(table.header(key)) for key in remarks), len(remarks))
        warn(f"{table.source}: not used: {headers}. {' '.join(dict.fromkeys(remarks.values()))}")
    link = next((key for key in _LINKS if key in table and key not in remarks), None)
    placed = not remarks.keys() & {column.name for column in POSITION_COLUMNS}
    if not (placed and require_whole_positions(table)) and link is None:
        raise InputError(
            f"{table.source}, row {table.header_line}: no column distance_m among "
            f"{listed(map(repr, table.headers), 20)}. Add it, or else path_loss_db, x_m and y_m, "
            "latitude and longitude, or uplink_bps and radio_power_w."
        )
    if "cycles" not in table and not context.has_default_cycles:
        raise InputError(
            f"{table.source}, row {table.header_line}: no column cycles. Add it, or give cycles "
            "in the scenario's [user_defaults] for every user."
        )
    try:
        check_user_count(len(table.rows))
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    present = [one for one in COLUMNS if one.name in table and one.name not in remarks]
    users = tuple(_user(row, present, context, link) for row in table.rows)
    names = Counter(user.name for user in users if user.name)
    if repeated := [repr(name) for name, count in names.items() if count > 1]:
        warn(
            f"{table.source}: several rows are called {listed(repeated)}, and each counts as a "
            "user. Remove the repeats, or rename them."
        )
    return users


def _remarks(table: Table, context: Context) -> dict[str, str]:
    """The columns that bear a key's name but only describe the users, each with the reason."""

    def texts(key: str) -> list[str]:
        return [text for row in table.rows if (text := row.text(key))]

    found = {}
    if not context.sites and texts("site"):
        found["site"] = "The scenario has no sites."
    if not context.sites and all(any(map(row.text, _LINKS[:2])) for row in table.rows):
        for key in (
            *(column.name for column in POSITION_COLUMNS),
            "uplink_bps",
            "radio_power_w",
            "link",
        ):
            if texts(key):
                found[key] = "Every user has a distance or a path loss."
    if (links := texts("link")) and not any(
        one in link_names() or one.endswith(".toml") for one in links
    ):
        found["link"] = "A link is a preset or a TOML file, and a plain rate goes in uplink_bps."
    if (modes := texts("mode")) and not {fold(mode) for mode in modes} & set(get_args(FixedMode)):
        found["mode"] = f"A mode is one of {', '.join(get_args(FixedMode))}."
    if (priorities := texts("priority")) and all(text.isalpha() for text in priorities):
        found["priority"] = "A priority is a number, the user's weight in the total cost."
    return found


def _user(row: Row, columns: list[Column], context: Context, link: str | None) -> User:
    values = values_of(row, columns)
    if "cycles" not in values and not context.has_default_cycles:
        raise row.error("cycles", "the value is missing. Fill it in, or give a default.")
    if "mode" in values:
        values["mode"] = fold(values["mode"])
    if site := values.get("site"):
        if fold(site) not in context.sites:
            raise row.error("site", str(unknown("site", site, context.sites.values())))
        values["site"] = context.sites[fold(site)]
    if "link" in values:
        try:
            values["link"] = find_link(values["link"], context.folder)
        except InputError as error:
            raise row.error("link", str(error)) from None
    for key in DEFAULT_CODECS:
        if key in values:
            try:
                values[key] = context.codecs[key](values[key])
            except InputError as error:
                raise row.error(key, str(error)) from None
    return record_of(row, User, values, link)
