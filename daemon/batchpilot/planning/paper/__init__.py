"""The two-stage method of Fink and Schwindt.

Batching decides what to run: a MILP chooses the number and size of each task's batches. These become an
event-on-node network, whose strong components the priority rule places one by one, each at its earliest
feasible start. Multi-start repeats that pass with disturbed priorities. A batching that balances may be
impossible to schedule, so a failed pass names the materials in its way, and the loop batches those anew.
"""
