"""The rules for units, shared tanks and shared resources."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import takewhile

import networkx as nx

from batchpilot.model.check.batches import is_closed
from batchpilot.model.flows import Node, emptied
from batchpilot.model.links import links
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.resources import Use, resource_uses
from batchpilot.model.stays import Stay, changeovers, stays
from batchpilot.model.times import NEVER, format_duration
from batchpilot.model.tolerances import CHECKED

Stays = dict[str, list[Stay]]


def sequences(problem: Problem, taken: Stays, executed: bool) -> Iterator[str]:
    for changeover in changeovers(problem, taken):
        before, stay, earliest, duration = changeover
        begins = changeover.begins if duration else earliest
        last = before.name if before else "what it last held" if stay.in_tank else "the last batch"
        is_watched = (
            duration and stay.op and problem.plant.vessel(stay.vessel).cleaning_attended and not executed
        )
        if duration >= NEVER:
            yield f"{stay.vessel}: {stay.name} may never follow {last}"
        elif stay.under_way or not earliest <= begins <= stay.start - duration:
            comes, ready = "flows in" if stay.in_tank else "starts", "out and cleaned" if duration else "out"
            yield f"{stay.vessel}: {stay.name} {comes} before {last} is {ready}"
        elif is_watched and is_closed(problem, stay.vessel, begins, begins + duration):
            yield f"{stay.vessel}: is cleaned for {stay.name} while it is closed"


def mixing(problem: Problem, taken: Stays) -> Iterator[str]:
    """What is in a tank already, or a lorry brings to its own kind, is not the plan's doing."""
    for name, tank in problem.plant.tanks.items():
        for stay in taken.get(name, ()):
            for material, lot in stay.fills[1:]:
                is_other = material != stay.holds and (lot.needs_room or lot.arrives > problem.now)
                if is_other or (lot.needs_room and not tank.top_up):
                    yield f"{name}: {lot.node[1]} brings {material} while {stay.holds} is still there"


def outages(problem: Problem, taken: Stays) -> Iterator[str]:
    for name, sequence in taken.items():
        for stay in sequence if problem.calendar.blocked[name] else ():
            # What is in the vessel cannot be helped, but no more may be put in.
            to_come = [lot.arrives for _, lot in stay.fills if lot.needs_room]
            if stay.op and stay.op.id not in problem.committed_ids and not stay.under_way:
                to_come.append(stay.start)
            if to_come and any(
                span.start < max(stay.end, min(to_come) + 1) and min(to_come) < span.end
                for span in problem.calendar.blocked[name]
            ):
                yield f"{stay.op.id if stay.op else stay.holds}: {name} is under maintenance or repair"


def periodic_cleaning(problem: Problem, taken: Stays) -> Iterator[str]:
    for name, sequence in taken.items():
        if (rule := problem.plant.vessel(name).clean_every) is None:
            continue
        run, cleanings = (
            problem.runs.get(name),
            {c.stay: c.duration for c in changeovers(problem, {name: sequence})},
        )
        count, since = (run.batches, run.since) if run else (0, NEVER)
        for stay in (stay for stay in sequence if not stay.under_way):
            if cleanings[stay] >= rule.duration:
                count, since = 0, NEVER
            count, since = count + 1, min(since, stay.start)
            # A tank that is never emptied must at least be filled in time.
            end = stay.end if stay.ends else emptied(problem.plant, stay.op).time if stay.op else since
            if rule.batches and count > rule.batches:
                yield f"{name}: {stay.name} is batch {count} since its periodic cleaning, of {rule.batches}"
            elif rule.time and end - since > rule.time:
                late = format_duration(end - since - rule.time)
                yield f"{name}: {stay.name} runs {late} past its periodic cleaning"


def resources(problem: Problem, plan: Plan, taken: Stays, executed: bool) -> Iterator[str]:
    for name, uses in resource_uses(problem, plan, taken).items():
        starting: dict[int, list[Use]] = defaultdict(list)
        for use in uses:
            starting[use.start].append(use)
        first, last = min(starting, default=0), max((use.end for use in uses), default=0)
        capacities = {first: problem.plant.resources[name].most}
        if not executed and last < NEVER:  # a record may have overtime
            capacities = dict(takewhile(lambda step: step[0] < last, problem.calendar.capacity(name, first)))  # noqa: B023
        active, capacity = list[Use](), 0.0
        for time in sorted({*starting, *capacities}):
            active = [use for use in active if use.end > time] + starting[time]
            capacity, load = capacities.get(time, capacity), sum(use.amount for use in active)
            new = (
                [use for use in active if not _is_under_way(problem, use)]
                if load > capacity + CHECKED
                else []
            )
            if new:
                yield f"{name}: {new[-1].begins[1]} brings the load to {load:g}, but there is {capacity:g}"


def _is_under_way(problem: Problem, use: Use) -> bool:
    return use.begins[0] == "now" or (use.begins[0] == "start" and use.begins[1] in problem.committed_ids)


def swaps(problem: Problem, plan: Plan, taken: Stays | None = None) -> Iterator[str]:
    """Vessels that could be emptied only by being refilled at the same instant."""
    taken = taken or stays(problem, plan)
    pairs = [
        (before, stay)
        for before, stay, earliest, _ in changeovers(problem, taken)
        if before and earliest == stay.start
    ]
    if not pairs:
        return
    instants = {stay.start for _, stay in pairs}
    times: dict[Node, int] = {("start", op.id): op.start for op in plan.operations}
    times |= {("unload", op.id): op.unload for op in plan.operations}
    idle = {node for node, time in times.items() if time not in instants}
    graph = nx.DiGraph(
        [
            (link.before, link.after)
            for link in links(problem, plan, taken)
            if link.lag == 0 and link.cause != "batch" and link.before not in idle and link.after not in idle
        ]
    )
    together = {node: group for group in nx.strongly_connected_components(graph) for node in group}
    for before, stay in pairs:
        group = together.get(min(stay.begins).node, set())
        if any(end.node in group for end in before.ends):
            alone = len(group & times.keys()) == 2 and not stay.in_tank
            if not (alone and problem.plant.stays_in_unit(before.holds, stay.holds)):
                both = f"unloading {before.name} and starting {stay.name}"
                yield f"{stay.vessel}: {both} at once needs allow_swaps"
