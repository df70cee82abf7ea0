"""Batch scheduling by the priority-rule method of Fink and Schwindt (2007)."""
