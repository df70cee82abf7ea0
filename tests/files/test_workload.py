from batchpilot.files.orders.workload import least_workload
from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant


def workload(tasks, orders, **stock):
    """Each task is (inputs, outputs, max_batch)."""
    names = {name for inputs, outputs, _ in tasks.values() for name in inputs | outputs}
    plant = Plant.model_validate(
        {
            "name": "p",
            "time_unit": "h",
            "materials": {name: {"initial": stock.get(name, 0)} for name in names},
            "tasks": {
                name: {"inputs": i, "outputs": o, "units": {"U": {"duration": 1, "max_batch": size}}}
                for name, (i, o, size) in tasks.items()
            },
        }
    )
    return least_workload(plant, [Order(id=name, material=name, quantity=q) for name, q in orders.items()])


def test_demand_is_followed_upstream():
    # 100 of C is 10 batches and takes 50 of B. 20 are in stock; the other 30 are 6 batches, short of 5 of A.
    tasks = {"make": ({"A": 1}, {"B": 1}, 5), "pack": ({"B": 0.5}, {"C": 1}, 10)}
    assert workload(tasks, {"C": 100}, A=25, B=20) == (16, {"A": 5})


def test_a_batch_with_two_outputs_counts_once():
    tasks = {"split": ({"A": 1}, {"B": 0.5, "C": 0.5}, 10)}
    assert workload(tasks, {"B": 50, "C": 30}, A=100) == (10, {})


def test_of_two_routes_neither_is_presumed():
    tasks = {"small": ({"A": 1}, {"C": 1}, 1), "large": ({"B": 1}, {"C": 1}, 50)}
    assert workload(tasks, {"C": 100}, A=100) == (2, {})


def test_a_recycle_is_not_counted_against_the_plan():
    tasks = {"react": ({"A": 0.5, "Solvent": 0.5}, {"C": 0.5, "Solvent": 0.5}, 10)}
    assert workload(tasks, {"C": 100}, A=100, Solvent=5) == (20, {})
