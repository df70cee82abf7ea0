"""By how much amounts may differ and still be equal.

Each stage allows for the rounding of the one before it, so what a planner places passes the check, and
what passes the check can be booked. All are far below what a plant can meter.
"""

DUST = 1e-7  # float error: a smaller amount does not exist
TOLERANCE = 1e-4  # plans keep to this
PLACING = TOLERANCE / 2  # a partial plan, which must leave something for the rest
CHECKED = 5 * TOLERANCE
BOOKED = 9 * TOLERANCE  # the live books and the guard
