"""Asking the planner, and taking its answers."""
