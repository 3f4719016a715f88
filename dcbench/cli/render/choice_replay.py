"""What ``replay --choice`` found, on the terminal."""

from typing import TYPE_CHECKING

from dcbench.cli import output

if TYPE_CHECKING:
    from dcbench.choosing.checking import ChoiceReplay


def show_choice_replay(result: "ChoiceReplay") -> None:
    """Whether the choice holds, its packets as promised and found, and whether to train again."""
    from dcbench.choosing.checking import WORTH_TRAINING
    from dcbench.presenting.answer_tables import packet_table

    verdict = "breaks a limit" if result.broken else "holds"
    output.say(
        f"The choice, {result.promised.label}, {verdict} on {result.messages:,} messages.",
        style="bold",
    )
    output.say(" ".join([*result.broken, *result.notes]))
    change = result.found.output_bytes / result.promised.output_bytes - 1
    amount = f"{abs(change):,.1%} {'more' if change > 0 else 'fewer'} bytes than"
    output.say(f"A message takes {amount if abs(change) >= 5e-4 else 'the bytes'} promised.\n")
    found = "found" + ", if all could be sent" * bool(result.unsendable)
    grid = packet_table([result.promised, result.found], ["promised", found])
    output.grid(grid)
    output.say()
    if result.closed_early and not result.unsendable:
        output.say(
            f"The sender closes {result.closed_early:,} of {result.batches:,} batches early."
        )
    if (saves := result.training_saves) is not None:
        gain = f"{saves:.1%} of what the choice minimises" if saves >= 5e-4 else "nothing"
        advice = "Run choose on these data" if saves >= WORTH_TRAINING else "That does not pay"
        output.say(f"Training again would save {gain}. {advice}.")
    elif result.promised.dictionary:
        output.say("These messages are too few or too unlike to try training again.")
