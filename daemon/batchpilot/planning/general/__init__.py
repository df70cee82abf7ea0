"""The general planner, which keeps every rule and stands behind the lots.

It builds a plan one group of batches after another. A group is a chosen batch with those that must run with
it. A linear model sizes and routes it, such that the rest of the orders still balance (`sizing`). It then
takes its turn in each vessel (`placing`), and all events move to their earliest times (`timeline`). What
gets stuck is taken back and tried another way (`attempt`). `first` makes the concessions, and
`improve` uses the time that is left.
"""
