"""Controllers' state models, and what each state says about the batch in the unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

Meaning = Literal[
    "idle",  # nothing runs and the vessel is empty
    "running",
    "loaded",  # its inputs have flowed in
    "held",
    "stopped",  # as held, but also seen with no batch in the unit
    "complete",
    "ended",  # nothing runs, but the batch may still be in the vessel
    "empty",  # a finished batch has left the vessel
    "aborted",
    "failed",
    "sound",
    "ignore",
]
MEANINGS: dict[str, Meaning] = {meaning: meaning for meaning in get_args(Meaning)}


@dataclass(frozen=True)
class StateModel:
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    numbers: Mapping[str, str] = field(default_factory=dict)


def _named(**states: str) -> dict[str, Meaning]:
    return {name: MEANINGS[meaning] for meaning, names in states.items() for name in names.split()}


def _numbered(**states: int) -> dict[str, str]:
    return {str(number): name for name, number in states.items()}


# A passing state such as Completing counts only once the state it leads to is reached, except where
# waiting could miss the fact: a batch is held from Holding on, and lost from Aborting on.
_ISA_88 = _named(
    idle="idle",
    running="running run",
    held="holding held pausing paused",
    stopped="stopping stopped",
    complete="complete completed",
    aborted="aborting aborted",
    ignore="starting restarting resuming unholding completing resetting",
)
_PACKML = _named(
    idle="idle",
    running="execute",
    held="holding held suspending suspended",
    stopped="stopping stopped",
    complete="complete completed",
    aborted="aborting aborted",
    ignore="undefined starting unholding unsuspending completing resetting clearing",
)
_PACKML_NUMBERS = _numbered(
    undefined=0, clearing=1, stopped=2, starting=3, idle=4, suspended=5, execute=6, stopping=7, aborting=8,
    aborted=9, holding=10, held=11, unholding=12, suspending=13, unsuspending=14, resetting=15,
    completing=16, complete=17,
)  # fmt: skip

_FACTORYTALK_NUMBERS = _numbered(
    aborting=10, holding=20, stopping=30, restarting=40, running=50, held=60, complete=70, stopped=80,
    aborted=90, idle=100,
)  # fmt: skip

Preset = Literal["isa-88", "factorytalk-batch", "packml"]
# ISA-88 names its states and leaves their numbers to each vendor.
PRESETS: dict[Preset | None, StateModel] = {
    None: StateModel(),
    "isa-88": StateModel(_ISA_88),
    "factorytalk-batch": StateModel(_ISA_88, _FACTORYTALK_NUMBERS),
    "packml": StateModel(_PACKML, _PACKML_NUMBERS),
}


def spelt(value: object) -> str:
    """One spelling for values that mean the same: 1, 1.0, "1" and true; "HELD" and "Held"."""
    # JSON can carry half a surrogate pair, which cannot be stored.
    text = str(value).encode(errors="replace").decode().strip("\0 ").casefold()
    whole, _, fraction = text.partition(".")
    if whole.removeprefix("-").isdecimal() and not fraction.strip("0"):
        return whole.lstrip("0") or "0"
    return {"true": "1", "false": "0"}.get(text, text)


def meaning_of(value: str, preset: Preset | None, values: Mapping[str, str]) -> Meaning | None:
    """What a spelt value says. The site's own `values` go before the preset."""
    model = PRESETS[preset]
    state = values.get(value) or model.numbers.get(value) or value
    if value in model.meanings and state == "running" != value and values.get(state) == "loaded":
        return "running"  # beside Running = "loaded", Starting = "running" names the meaning
    if state != value:
        # A number stands for a state, to which the site may have given another meaning.
        state = values.get(state, state)
    elif value not in values:
        return model.meanings.get(value)
    return model.meanings.get(state) or MEANINGS.get(state)


def meanings_of(preset: Preset | None, values: Mapping[str, str]) -> set[Meaning | None]:
    """All that a tag can say."""
    return {meaning_of(value, preset, values) for value in (*values, *PRESETS[preset].meanings)}
