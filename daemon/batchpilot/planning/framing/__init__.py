"""What a plant's planner would do about yields, shortages and pins, for every search alike.

Each is a *frame*: a slightly different problem for the search, and the way back to the real one.

    rounding.py   measured batches that are a trifle short are planned as whole, and their takers then shrunk
    hedge.py      orders are enlarged by the loss that is to be expected
    trimming.py   what a search makes beyond such orders is cut
    parts.py      of an order that cannot be made, what can be; or the rest, by dumping what was cancelled
    pins.py       pins that cannot hold are dropped
    framed.py     which of them are tried, and when
"""
