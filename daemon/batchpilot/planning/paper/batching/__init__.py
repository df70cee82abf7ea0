"""Batching: how many batches of each task, of what size and in which proportions."""
