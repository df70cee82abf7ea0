"""Large-neighbourhood search with CP-SAT.

One model holds a size for each batch only up to some fifty batches, so a plan is improved a window at a
time. The head before the window stays, the slots in it are solved anew, and the tail moves up in one
piece. The old plan is always a solution of the model, and its hint. A result is retimed and checked, and
kept if it is no worse. A second, short solve breaks ties, which carries the search across plateaus.

Where only the makespan counts, whole new plans are tried too: from the bound's batching (`balanced`), with
exact sizes (`resizing`), and as rounds of a shorter plan (`campaign`). `improve` says which, and when.
"""
