"""From what a unit's tags say to events, by following the batch that is in it."""

from typing import Literal

from pydantic import BaseModel

from batchpilot.gateways.states import Meaning
from batchpilot.model.events import (
    OperationAborted,
    OperationFinished,
    OperationHeld,
    OperationLoaded,
    OperationResumed,
    OperationStarted,
    OperationUnloaded,
    UnitFailed,
    UnitRestored,
)

Phase = Literal["unknown", "empty", "running", "held", "finished"]
Step = type[
    OperationStarted
    | OperationLoaded
    | OperationHeld
    | OperationResumed
    | OperationFinished
    | OperationUnloaded
    | OperationAborted
    | UnitFailed
    | UnitRestored
]

START, HOLD, RESUME = OperationStarted, OperationHeld, OperationResumed
FINISH, UNLOAD, ABORT = OperationFinished, OperationUnloaded, OperationAborted

# A gateway polls, so it misses short states: each row gives every step that must have happened.
# What is not listed says nothing new.
_TRANSITIONS: dict[tuple[Phase, Meaning], tuple[Phase, tuple[Step, ...]]] = {
    # A first Complete or Aborted is left over from a batch before our time.
    ("unknown", "idle"): ("empty", ()),
    ("unknown", "ended"): ("empty", ()),
    ("unknown", "running"): ("running", (START,)),
    ("unknown", "held"): ("held", (START, HOLD)),
    ("empty", "running"): ("running", (START,)),
    ("empty", "held"): ("held", (START, HOLD)),
    ("empty", "complete"): ("finished", (START, FINISH)),
    ("running", "held"): ("held", (HOLD,)),
    ("running", "stopped"): ("held", (HOLD,)),
    ("running", "complete"): ("finished", (FINISH,)),
    ("running", "ended"): ("finished", (FINISH,)),
    ("running", "idle"): ("empty", (FINISH, UNLOAD)),
    ("running", "aborted"): ("empty", (ABORT,)),
    # Held to Idle is no finish: a stopped controller is reset with the unfinished batch still in the vessel.
    ("held", "running"): ("running", (RESUME,)),
    ("held", "complete"): ("finished", (RESUME, FINISH)),
    ("held", "aborted"): ("empty", (ABORT,)),
    ("finished", "idle"): ("empty", (UNLOAD,)),
    ("finished", "empty"): ("empty", (UNLOAD,)),
    ("finished", "running"): ("running", (UNLOAD, START)),
    ("finished", "held"): ("held", (UNLOAD, START, HOLD)),
}


class UnitMemory(BaseModel):
    phase: Phase = "unknown"
    tags: dict[str, Meaning] = {}  # what each of its tags last said
    unreachable: bool = False
    loaded: bool = False  # of the batch that is in it

    @property
    def failed(self) -> bool:
        return "failed" in self.tags.values()

    def hear(self, tag: str, meaning: Meaning) -> list[Step]:
        """The steps that the unit must have taken for a tag to say this now."""
        had_failed = self.failed
        if meaning == "ignore" and self.tags.get(tag) == "failed":
            return []
        self.tags[tag] = meaning
        if self.failed and not had_failed:
            self.phase = "unknown"
            return [UnitFailed]
        # A broken unit's controller holds, stops or aborts a batch that is lost already.
        if self.failed and meaning != "running":
            return []
        steps: list[Step] = [UnitRestored] if had_failed and not self.failed else []
        steps += self._advance(meaning)
        if START in steps:
            self.tags = {key: said for key, said in self.tags.items() if said != "empty"}
            self.loaded = False
        if meaning == "loaded" and self.phase in ("running", "held") and not self.loaded:
            self.loaded = True
            steps.append(OperationLoaded)
        # A recipe that drains the vessel itself shows it empty before it shows Complete.
        if "empty" in self.tags.values():
            steps += self._advance("empty")
        return steps

    def _advance(self, meaning: Meaning) -> tuple[Step, ...]:
        self.phase, steps = _TRANSITIONS.get((self.phase, meaning), (self.phase, ()))
        return steps
