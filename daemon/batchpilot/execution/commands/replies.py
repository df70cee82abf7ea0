"""The latest answers, so that a command which comes again is answered alike and changes nothing."""

from dataclasses import dataclass, field

from batchpilot.execution.context import Part, keep_latest
from batchpilot.execution.parameters import KEPT
from batchpilot.model.commands import Reply


@dataclass
class Replies(Part):
    given: dict[str, Reply] = field(default_factory=dict)

    def answer(self, reply: Reply, *, keep: bool = True) -> None:
        self.context.effects.replies.append(reply)
        if keep:
            self.given[reply.id] = reply
            keep_latest(self.given, KEPT.replies)
