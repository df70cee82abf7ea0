"""Which batches the open orders still need, by amounts alone."""

from collections.abc import Container

from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import material_in
from batchpilot.model.orders import demand
from batchpilot.model.plant import share_range
from batchpilot.model.tolerances import BOOKED


class Needs:
    """An upper bound: every task that makes a material is taken to have to make all that is lacking."""

    def __init__(self, books: Books, without: Container[str] = ()) -> None:
        """As if the released starts `without` had not been."""
        self._plant, self._demand = books.context.plant, demand(books.orders.unfilled())
        self._lacking: dict[str, float] = {}
        self._supply = dict.fromkeys(self._plant.materials, 0.0)
        for name in books.stock.lots:
            self._supply[material_in(name)] += books.stock.booked(name)
        for batch in books.batches.open.values():
            if batch.op.status != "unloading":
                for name, quantity in (batch.op.inputs if batch.op.id in without else batch.left).items():
                    self._supply[name] += quantity

    def wants(self, task: str) -> bool:
        return any(self._lacks(name) > BOOKED for name in self._plant.tasks[task].outputs)

    def _lacks(self, material: str) -> float:
        if material not in self._lacking:
            # Met again on a loop, it is lacking without bound, if any order lies beyond.
            self._lacking[material] = float("inf") if self._leads_to_an_order(material) else 0
            spec, needed = self._plant.materials[material], self._demand.get(material, 0)
            for name in self._plant.consumers[material] if self._lacking[material] else ():
                needed += self._size(name) * share_range(self._plant.tasks[name].inputs[material])[1] or 0
            # Goods that age may be too old for their order.
            keeps = material not in self._demand or (not spec.shelf_life and spec.max_early is None)
            self._lacking[material] = 0 if spec.unlimited else max(0, needed - self._supply[material] * keeps)
        return self._lacking[material]

    def _size(self, name: str) -> float:
        """In all, with one smallest batch to spare for rounding."""
        task, size = self._plant.tasks[name], 0.0
        for material, share in task.outputs.items():
            if (lacking := self._lacks(material)) > BOOKED and share_range(share)[1]:
                size = max(size, lacking / low if (low := share_range(share)[0]) else float("inf"))
        return min(size + max(task.allowed_size(unit, BOOKED) for unit in task.units), 1e18) if size else 0

    def _leads_to_an_order(self, material: str) -> bool:
        reached, pending = {material}, [material]
        while pending:
            for task in self._plant.consumers[pending.pop()]:
                pending += self._plant.tasks[task].outputs.keys() - reached
                reached.update(pending)
        return not reached.isdisjoint(self._demand)
