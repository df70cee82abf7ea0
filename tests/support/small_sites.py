"""Sites small enough to work out by hand, each with a plan. Times are hours after ORIGIN."""

from batchpilot.planning.assembly import completed
from tests.support.small_plants import batch, problem_of, task

FILTER = {"unload_time": "throughout"}
FILLER = {"load_time": "throughout"}


def planned(problem, *operations):
    return completed(problem, operations, None)


def cellar(tanks=None, materials=None, orders=(("ale kegs", 10), ("stout kegs", 10)), **rules):
    """A filter (2 h) runs ale or stout into T1 or T2, and a line (3 h) fills kegs from there."""
    tasks = {}
    for beer in ("ale", "stout"):
        tasks[f"filter {beer}"] = task("feed", beer, Filter=2, rules=FILTER)
        tasks[f"keg {beer}"] = task(beer, f"{beer} kegs", Line=3, rules=FILLER)
    tank = {"capacity": 10, "materials": ["ale", "stout"], "default_changeover": 1}
    vessels = {name: tank | (tanks or {}).get(name, {}) for name in ("T1", "T2")}
    return problem_of(tasks, orders, materials, tanks=vessels, **rules)


def through(problem, beer, tank, filtered, kegged, size=10, number=1):
    route = {beer: {tank: size}}
    return (
        batch(problem, f"filter {beer}-{number}", "Filter", filtered, size, targets=route),
        batch(problem, f"keg {beer}-{number}", "Line", kegged, size, sources=route),
    )


def swing(**rules):
    """Ale is in T1 from 0 to 5 h, and after an hour's cleaning stout from 6 to 11 h."""
    problem = cellar(**rules)
    return problem, planned(
        problem, *through(problem, "ale", "T1", 0, 2), *through(problem, "stout", "T1", 6, 8)
    )


def brewhouse(**rules):
    """Two brews (2 h) flow straight into one fermenter (4 h), which a filter (1 h) then drains."""
    tasks = {
        "brew": task("feed", "wort", Kettle=2, rules=FILTER),
        "ferment": task("wort", "beer", FV=4),
        "filter": task("beer", "kegs", Filter=1, rules=FILLER),
    }
    materials = {"wort": {"shelf_life": 0}, "beer": {"capacity": 0}}
    problem = problem_of(tasks, [("kegs", 20)], materials, **{"units": {"FV": {"min_changeover": 1}}} | rules)
    steps = (("brew", "Kettle", 0), ("ferment", "FV", 2), ("filter", "Filter", 6))
    return problem, planned(
        problem,
        *(batch(problem, f"{name}-{n + 1}", unit, 8 * n + h) for n in (0, 1) for name, unit, h in steps),
    )


def paint_shop(**rules):
    """Paint (2 h) is tested for 1 h in its vessel, and then drawn into cans and pails (2 h each)."""
    tasks = {
        "mix": task("feed", "paint", Vessel=2),
        "can": task("paint", "cans", Canner=2, rules=FILLER),
        "pail": task("paint", "pails", Canner=2, rules=FILLER),
    }
    materials = {"paint": {"drawn_down": True, "quarantine": 1}}
    problem = problem_of(tasks, [("cans", 6), ("pails", 4)], materials, **rules)
    return problem, planned(
        problem,
        batch(problem, "mix-1", "Vessel", 0, waits=3),
        batch(problem, "can-1", "Canner", 3, 6, sources={"paint": {"Vessel": 6}}),
        batch(problem, "pail-1", "Canner", 5, 4, sources={"paint": {"Vessel": 4}}),
    )


def one_unit(hours=2, rules=None, quantity=10, materials=None, order=None, **plant):
    """A makes x, 10 at a time."""
    tasks = {"make": task("feed", "x", A=hours, rules=rules), "other": task("feed", "y", A=1)}
    return problem_of(tasks, [("x", quantity, order or {})], materials, **plant)
