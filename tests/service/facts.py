"""What an upgrade must not change: the facts in an overview, without its predictions."""

# The times that are reported by each status. The others are predicted.
_REPORTED = {
    "released": (),
    "running": ("start",),
    "holding": ("start", "finish"),
    "unloading": ("start", "finish"),
    "done": ("start", "finish", "unload"),
    "lost": ("start", "finish", "unload"),
}
_BATCH = ("status", "task", "unit", "size", "inputs", "outputs")


def facts(overview):
    """`overview` is JSON data, as `batchpilot status --json` prints it."""
    schedule = overview["schedule"]
    return {
        "operations": {
            op["id"]: _only(op, *_BATCH, *_REPORTED[op["status"]])
            for op in schedule["operations"]
            if op["status"] != "planned"
        },
        "pins": {
            op["id"]: _only(op, "unit", "size", "start")
            for op in schedule["operations"]
            if op["pinned"] and op["status"] == "planned"
        },
        "orders": {order["id"]: _order(order) for order in schedule["orders"]},
        "stock": overview["stock"],
        "to_discard": schedule["to_discard"],
        "deliveries": {
            lot["id"]: _only(lot, "material", "quantity", "time") for lot in schedule["deliveries"]
        },
        "outages": sorted(
            [out["unit"], out["kind"], out["start"], out["end"]] for out in schedule["outages"]
        ),
        "paused": schedule["paused"],
    }


def _order(order):
    # Whether an open order is planned is the planner's doing.
    status = "open" if order["status"] == "unplanned" else order["status"]
    return _only(order, "material", "quantity", "due", "priority", "shipped") | {"status": status}


def _only(table, *keys):
    return {key: table[key] for key in keys}
