from batchpilot.model.problem import Plan, Shortfall
from batchpilot.model.shipping import completions, shipments
from tests.support.small_plants import at, batch, problem_of, task

FILL = {"fill": task("feed", "cans", Filler=1)}


def shipped(problem, *operations):
    return [(s.order, s.quantity, s.time) for s in shipments(problem, Plan(operations=operations))]


def fills(problem, count):
    return [batch(problem, f"fill-{n}", "Filler", n) for n in range(count)]


def test_an_order_ships_whole_once_it_is_out_of_quarantine():
    problem = problem_of(FILL, [("cans", 15)], {"cans": {"quarantine": 3}})
    assert shipped(problem, *fills(problem, 2)) == [("O1", 15, at(5))]


def test_an_order_larger_than_the_tank_ships_in_parts():
    problem = problem_of(FILL, [("cans", 15)], {"cans": {"capacity": 10}})
    assert shipped(problem, *fills(problem, 2)) == [("O1", 10, at(1)), ("O1", 5, at(2))]


def test_an_order_ships_whole_unless_the_tank_needs_room_by_then():
    # O1 leaves 5 in the tank at 2. With 25 at 4 it would overflow, a batch before O2 is whole.
    problem = problem_of(FILL, [("cans", 15), ("cans", 30)], {"cans": {"capacity": 20}})
    parts = [("O1", 15, at(2)), ("O2", 5, at(2)), ("O2", 10, at(3)), ("O2", 10, at(4)), ("O2", 5, at(5))]
    assert shipped(problem, *fills(problem, 5)) == parts


def test_an_order_that_is_left_out_takes_only_what_has_no_room_and_is_not_complete():
    problem = problem_of(FILL, [("cans", 100), ("cans", 5)], {"cans": {"capacity": 12}})
    plan = Plan(operations=tuple(fills(problem, 3)), left_out=(Shortfall("O1", "no feed"),))
    parts = shipments(problem, plan)
    assert [(s.order, s.quantity, s.time) for s in parts] == [
        ("O2", 5, at(1)),
        ("O1", 3, at(2)),
        ("O1", 10, at(3)),
    ]
    assert completions(parts, plan.left_out) == {"O2": at(1)}


def test_stock_that_a_later_batch_needs_does_not_ship():
    problem = problem_of(FILL | {"pack": task("cans", "boxes", Packer=1)}, [("cans", 10)])
    ops = (
        batch(problem, "fill-1", "Filler", 0),
        batch(problem, "pack-1", "Packer", 2),
        batch(problem, "fill-2", "Filler", 4),
    )
    assert shipped(problem, *ops) == [("O1", 10, at(5))]


def test_a_weighty_order_overtakes_one_that_is_due_sooner():
    # By due date, O1 is 1 h late and O2 0.5 h x 10. The other way round, O1 is 2 h late.
    problem = problem_of(FILL, [("cans", 10, {"due": at(0)}), ("cans", 10, {"due": at(1.5), "priority": 10})])
    assert shipped(problem, *fills(problem, 2)) == [("O2", 10, at(1)), ("O1", 10, at(2))]
