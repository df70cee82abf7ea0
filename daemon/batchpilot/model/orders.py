"""What customers have asked for."""

from collections import defaultdict
from collections.abc import Iterable

from batchpilot.model.base import Data, Name, PositiveAmount
from batchpilot.model.times import Instant


class Order(Data):
    id: Name
    material: Name
    quantity: PositiveAmount
    due: Instant | None = None
    priority: PositiveAmount = 1  # the weight of its lateness
    earliest: Instant | None = None  # it ships no sooner

    def of_quantity(self, quantity: float) -> "Order":
        return self.model_copy(update={"quantity": quantity})


def demand(orders: Iterable[Order]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for order in orders:
        totals[order.material] += order.quantity
    return dict(totals)
