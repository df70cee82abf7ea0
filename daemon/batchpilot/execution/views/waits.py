"""What a step waits for, in the plant's words."""

from batchpilot.execution.prediction.progress import Progress
from batchpilot.execution.releasing.releaser import Releaser
from batchpilot.model.links import Link
from batchpilot.model.times import NEVER

_WANTED = {
    "batch": "{} to finish",
    "flow": "the flow of {} to end",
    "cleaning": "the cleaning of {}",
    "material": "{} to be supplied",
    "quarantine": "{} to leave quarantine",
    "room": "room for {}",
    "resource": "{} to be free",
}


def waits_for(releaser: Releaser, step: int) -> tuple[str, ...]:
    context, progress = releaser.context, releaser.plan.progress
    times = progress.times
    if step in progress.ready and times[step] <= context.now:
        found = releaser.hindrance(step)
        return (found.text,) if found else ()
    texts: dict[str, None] = {}
    formalities = set()
    for link in progress.steps.links_into(step):
        if link.cause in ("material", "room") and not context.plant.materials[link.subject].tank:
            formalities.add(wanted(progress, link))
        source = progress.steps.step_of[link.before]
        if not progress.settled[source] or times[source] + link.lag > context.now:
            texts[wanted(progress, link)] = None
    # In a hand-over the tank is a formality: what is waited for is the batch.
    texts = {text: None for text in texts if text not in formalities} or texts
    if not texts and times[step] < NEVER:
        texts[f"its time, {context.clock(times[step])}"] = None
    return tuple(texts)


def wanted(progress: Progress, link: Link) -> str:
    """What the far end of a link waits for."""
    (kind, key), subject = link.before, link.subject
    if kind == "discard":
        return f"the written-off {subject} to be discarded"
    if (
        link.cause in ("unit", "cleaning")
        and kind in ("loaded", "finish", "start", "emptied", "ship")
        and progress.when(link.before) is None
    ):
        return f"{subject} to be emptied"
    if link.cause == "unit" or (
        link.cause == "cleaning" and kind == "unload" and progress.when(link.before) is None
    ):
        return f"{key} to leave {subject}" if kind == "unload" else f"{subject} to be free"
    return _WANTED[link.cause].format(subject)
