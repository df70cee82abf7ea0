"""The work still to do, as plain data for forecasts in another process."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.prediction.predictor import Prediction
from batchpilot.model.calendar import Calendar
from batchpilot.model.plant import Plant
from batchpilot.model.times import NEVER
from batchpilot.network.rules import Network


class OpenOperation(NamedTuple):
    task: str
    unit: str
    nominal: int  # the recipe's duration
    finish_step: int
    unload_step: int
    started: int | None = None
    expected_finish: int | None = None  # as the unit last reported
    finished: bool = False


class ShelfLifePair(NamedTuple):
    """`consumer` draws, at `drawn_step`, on a lot made at `made_step`, or else at the time `made`."""

    consumer: str
    material: str
    made: int
    made_step: int | None
    drawn_step: int
    life: int


@dataclass(frozen=True, kw_only=True)
class OpenWork:
    revision: int
    plant: Plant
    network: Network
    operations: tuple[OpenOperation, ...]
    orders: dict[str, int]  # the step at which each planned order is complete
    shelf_lives: tuple[ShelfLifePair, ...]


def open_work(prediction: Prediction, revision: int) -> OpenWork:
    books, progress, context = prediction.books, prediction.progress, prediction.books.context
    steps, open_orders = progress.steps, books.orders.open
    is_open = [
        not settled and time < NEVER for settled, time in zip(progress.settled, progress.times, strict=True)
    ]
    operations = []
    for name, own in steps.operations.items():
        batch = books.batches.open.get(name)
        if is_open[own.unload] and (batch or progress.to_start(name)):
            op = batch.op if batch else own.op
            mode = context.plant_file.tasks[op.task].units.get(op.unit)
            operations.append(
                OpenOperation(
                    task=op.task,
                    unit=op.unit,
                    nominal=mode.time_for(op.size) if mode else own.duration,
                    finish_step=own.finish,
                    unload_step=own.unload,
                    started=op.start if batch else None,
                    expected_finish=_reported_finish(batch) if batch else None,
                    finished=bool(batch and batch.finish_seen is not None),
                )
            )
    pairs = [
        ShelfLifePair(
            consumer=consumer.op.id,
            material=material,
            made=made,
            made_step=producer.finish if producer else None,
            drawn_step=consumer.start,
            life=life or context.tolerated_wait(producer.duration if producer else 0),
        )
        for material, life, made, producer, consumers, _ in steps.perishables
        for consumer in consumers
        if consumer.start is not None and is_open[consumer.start]
    ]
    # A calendar of its own, since the live one fills its pages as it is asked.
    calendar = Calendar(context.plant_file, books.units.outages)
    return OpenWork(
        revision=revision,
        plant=context.plant_file,
        network=replace(prediction.network(context.policy.zero_wait_lead), calendar=calendar),
        operations=tuple(operations),
        orders={
            name: step for name, step in steps.completions.items() if is_open[step] and name in open_orders
        },
        shelf_lives=tuple(pairs),
    )


def _reported_finish(batch: Batch) -> int | None:
    return batch.expected_finish if batch.remaining is None else batch.op.finish
