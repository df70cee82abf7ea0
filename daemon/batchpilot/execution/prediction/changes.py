"""What a revision changes, for the people who follow the schedule."""

from batchpilot.execution.context import Context
from batchpilot.execution.parameters import KEPT, WARNINGS
from batchpilot.execution.prediction.progress import Progress
from batchpilot.model.operations import Operation
from batchpilot.model.schedule import Changes
from batchpilot.model.times import format_duration
from batchpilot.model.tolerances import BOOKED


def between_plans(
    context: Context, before: tuple[Operation, ...], after: tuple[Operation, ...], shift: int
) -> Changes:
    old, new, trifle = {op.id: op for op in before}, {op.id for op in after}, context.span(WARNINGS.trifle)
    kept = [(old[op.id], op) for op in after if op.id in old]
    return _changes(
        context,
        [op.id for was, op in kept if abs(op.start - was.start) > trifle],
        shift,
        added=tuple(op.id for op in after if op.id not in old),
        dropped=tuple(name for name in old if name not in new),
        reassigned=tuple(op.id for was, op in kept if op.unit != was.unit),
        resized=tuple(op.id for was, op in kept if abs(op.size - was.size) > BOOKED),
    )


def between_predictions(context: Context, progress: Progress, before: list[int], shift: int) -> Changes:
    times, trifle = progress.times, context.span(WARNINGS.trifle)
    moved = sorted(
        (times[step], each.op.id)
        for queue in progress.queues.values()
        for each in queue
        if (step := each.start) is not None and abs(times[step] - before[step]) > trifle
    )
    return _changes(context, [name for _, name in moved], shift)


def _changes(context: Context, moved: list[str], shift: int, **lists: tuple[str, ...]) -> Changes:
    parts = [f"{len(names)} {what}" for what, names in (*lists.items(), ("moved", moved)) if names]
    if abs(shift) > context.span(WARNINGS.trifle):
        parts.append(f"the finish is {format_duration(abs(shift))} {'later' if shift > 0 else 'earlier'}")
    return Changes.model_validate(
        {
            "replanned": bool(lists),
            "summary": ", ".join(parts) or "nothing moved",
            "moved": tuple(moved[: KEPT.moved]),
            "moved_count": len(moved),
            "finish_shift": context.plant.in_time_units(shift),
            **lists,
        }
    )
