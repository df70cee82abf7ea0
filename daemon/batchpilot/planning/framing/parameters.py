"""All tuning of the frames."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Framing:
    # Standard deviations of the loss that a hedge covers beside its mean. With the tolerance on top, about
    # one product in twenty is then short. Less saves no surplus, since a make-up batch leaves some too.
    deviations: float = 1.5
    sure_deviations: float = 2  # those that a batch's least size allows for, as missing it costs the batch
    uneven_cuts: float = 0.1  # the price of a task's deepest cut, where each batch's cut earns 1
    most_parts: int = 20  # left-out orders, the weightiest, of which a part is sought; each takes a MILP
    amendment_seconds: float = 3  # for each of the first plans that this calls for
    pin_seconds: float = 1.5  # to find a plan that keeps the pins, before any is published


FRAMING = Framing()
