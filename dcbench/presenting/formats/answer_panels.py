"""An answer as the page shows it: at every stop of its slider, beside its chart."""

import base64
from dataclasses import dataclass
from pathlib import Path

from dcbench.choosing import sentences
from dcbench.choosing.result import Choice, LinkChoice
from dcbench.presenting.answer_tables import (
    field_table,
    range_table,
    ranking_table,
    trade_off_table,
)
from dcbench.presenting.answers import Answer
from dcbench.presenting.grid import Grid
from dcbench.presenting.link_chart import LinkChart, link_chart
from dcfiles.figures import embed, new_figure, styled
from dcfiles.quantities import format_rate

_LONGEST_CODE = 30


@dataclass(frozen=True)
class Stop:
    """What the page says at one rate."""

    rate: str
    answer: str
    savings: str
    rates: str
    ranking: Grid
    snippets: dict[str, str]
    """Code that does it, by its caption."""
    notes: list[str]
    fields: Grid
    preview: int | None
    """The place of its picture among the panel's."""
    spot: tuple[float, float]
    """The marker's place in the chart."""


@dataclass(frozen=True)
class AnswerPanel:
    """One input on the page."""

    anchor: str
    answer: Answer
    chart: LinkChart | None
    stops: list[Stop]
    start: int
    """The stop that is shown first, and without JavaScript."""
    ranges: Grid
    """What is best at each rate; or on a link with packets, the best setting at each batch."""
    trade_off: str | None
    """The chart of those batches."""
    previews: list[str]


def answer_panel(answer: Answer, anchor: str) -> AnswerPanel:
    """Lay an answer out."""
    chart, links = link_chart(answer), answer.stops.links
    choice, named = answer.choice, (link.best.preview for link in links)
    previews = [path for path in dict.fromkeys(named) if path and Path(path).is_file()]
    return AnswerPanel(
        anchor=anchor,
        answer=answer,
        chart=chart,
        stops=[_stop(answer, link, chart, previews) for link in links],
        start=[link.link_bps for link in links].index(answer.link_bps),
        ranges=trade_off_table(choice) if choice.goal.link else range_table(answer.ranges),
        trade_off=_trade_off(choice) if choice.trade_off else None,
        previews=[base64.b64encode(Path(path).read_bytes()).decode() for path in previews],
    )


@styled()
def _trade_off(choice: Choice) -> str:
    figure = new_figure(4.4, 3.1)
    choice.plot(figure.subplots()).set_title("", loc="left")
    return embed(figure)


def _stop(answer: Answer, link: LinkChoice, chart: LinkChart | None, previews: list[str]) -> Stop:
    choice, best = answer.stops, link.best
    snippets = {
        f"In Python, where data is {sentences.operand(choice, best)}:": best.python,
        f"In a shell{f' ({best.shell_note})' if best.shell_note else ''}:": best.shell,
    }
    notes = answer.notes_at(link)
    if best.python and (choice.goal.link or best.python.count("\n") > _LONGEST_CODE):
        snippets, notes = {}, [*notes, "For a sender and a receiver, give choose `emit=FOLDER`."]
    return Stop(
        rate=format_rate(link.link_bps),
        answer=sentences.answer(choice, link),
        savings=sentences.savings(choice, link),
        rates=sentences.rates(choice, link),
        ranking=ranking_table(choice, link),
        snippets={caption: code for caption, code in snippets.items() if code},
        notes=notes,
        fields=field_table(best),
        preview=previews.index(best.preview) if best.preview in previews else None,
        spot=chart.spot(link.link_bps, best.cost) if chart else (0, 0),
    )
