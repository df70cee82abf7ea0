"""Writing schedules, plants and orders for other programs."""
