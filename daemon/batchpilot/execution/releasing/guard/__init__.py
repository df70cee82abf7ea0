"""The last word before a release, from the books alone and whatever the plan says.

It states each rule for itself, so that it catches a fault in planning or prediction.
"""

from batchpilot.execution.books.books import Books
from batchpilot.execution.releasing.guard import hours, stock, vessels
from batchpilot.execution.releasing.transfer import Obstacle, Transfer

_RULES = (
    vessels.condition,
    vessels.units,
    vessels.shared_tanks,
    vessels.pipes,
    hours.calendars,
    hours.resources,
    hours.shipping_dates,
    stock.lapses,
    stock.changed_tanks,
    stock.draws_from_units,
    stock.levels,
)


def obstacle(books: Books, transfer: Transfer) -> Obstacle | None:
    return next((found for rule in _RULES for found in rule(books, transfer)), None)
