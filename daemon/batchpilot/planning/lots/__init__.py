"""The search over lots, for order books.

A lot is one pass down a recipe. A plan is a list of lots, which the placer turns into times.

    existing.py   what is in the plant already
    wants.py      the orders in their turn
    recipes.py    the routes that a lot can take
    kept.py       the lots of the plan in force
    sizes.py      the amounts that a route can make
    sizing.py     from orders to a first list of lots, by due date
    tables.py     the problem as the kernel reads it, with level_tables.py and vessel_tables.py
    kernel/       the placer, and the annealing that changes the list
    plans.py      from a placed list to a checked plan
    concessions.py  what is given up in a running plant
    rule.py       the due-date rule: from a problem to a first checked plan
    search.py     annealing from there, on every core
    sharing.py    how much of the time that gets
"""
