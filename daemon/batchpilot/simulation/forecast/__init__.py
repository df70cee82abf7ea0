"""When the work in hand will be done, and how long batches really take."""
