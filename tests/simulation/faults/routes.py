"""Other shared tanks that an operator might use, instead of those in the schedule."""

from dataclasses import replace


def other_routes(moves, busy):
    """Each safe way to change one tank: the movements, the operation, and how it will be reported."""
    rules = moves.before.rules
    sides = [(op, "operation_started", "sources") for op in moves.loads]
    sides += [(op, "operation_started", "targets") for op in moves.loads if rules.flows_throughout(op)]
    sides += [(op, "operation_unloaded", "targets") for op in moves.unloads if not rules.flows_throughout(op)]
    for op, kind, side in sides:
        routes = getattr(op, side)
        for name, parts in in_tanks(rules.plant, routes).items():
            free = [tank for tank in rules.plant.tanks_of[name] if tank not in busy and tank not in parts]
            for told, used in ((told, used) for told in parts for used in free):
                changed = {used if tank == told else tank: quantity for tank, quantity in parts.items()}
                other = _with(moves, replace(op, **{side: routes | {name: changed}}))
                if not other.keep_what_is_safe():
                    yield other, op.id, (kind, side, {told, used})


def in_tanks(plant, routes):
    return {
        name: {tank: float(q) for tank, q in parts.items()}
        for name, parts in routes.items()
        if plant.tanks_of[name]
    }


def _with(moves, op):
    loads, unloads = (
        [op if each.id == op.id else each for each in ops] for ops in (moves.loads, moves.unloads)
    )
    return replace(moves, loads=loads, unloads=unloads, shipments=list(moves.shipments))
