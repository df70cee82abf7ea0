"""When each vessel is clean for what comes next, by the books and whatever the plan took it to be."""

from dataclasses import dataclass

from batchpilot.execution.books.books import Books
from batchpilot.execution.prediction.progress import Progress
from batchpilot.model.times import NEVER
from batchpilot.network.rules import Network
from batchpilot.network.steps import StaySteps


@dataclass
class Cleanings:
    books: Books
    progress: Progress

    def length(self, stay: StaySteps) -> int:
        if not self.progress.baseline.more_cleanings:
            return stay.cleaning
        rule = self.books.context.plant.vessel(stay.stay.vessel).clean_every
        is_added = rule and self._key(stay) in self.progress.baseline.more_cleanings
        return max(stay.cleaning, rule.duration) if rule and is_added else stay.cleaning

    def begins(self, stay: StaySteps) -> int:
        times, settled = self.progress.times, self.progress.settled
        if stay.clean is not None:
            return times[stay.clean]
        before, batches = stay.before, self.books.batches.open
        ends = [times[step] for step in before.ends if not settled[step]] if before else []
        # The books know nothing yet of a batch that is only planned.
        if (
            ends
            and before
            and before.stay.op
            and not before.stay.in_tank
            and before.stay.op.id not in batches
        ):
            return max(ends)
        free = self.books.free_from(stay.stay.vessel)
        return max([free.free_from if free else 0, *ends]) or self.books.context.now

    def wait_for_vessels(self, network: Network, overdue: dict[str, int]) -> None:
        plant = self.books.context.plant
        for name in self.progress.steps.stays:
            following = self._next_stay(name, network)
            if following is None or (last := self.books.free_from(name, overdue)) is None:
                continue
            if self._is_under_way(following, network) and (
                name not in plant.tanks or self.books.units[name].holds
            ):
                continue
            rule, needed = (
                plant.vessel(name).clean_every,
                plant.changeover(name, last.task, following.stay.holds),
            )
            needed = max(needed, rule.duration) if rule and following.cleaning >= rule.duration else needed
            network.wait(following.clean, last.free_from)
            # The guard stops a sequence that is forbidden, and has it planned anew.
            for step in following.begins if needed < NEVER else ():
                if step not in network.begun:
                    network.wait(step, last.free_from + (needed if needed > last.cleaned else 0))

    def add_periodic(self, network: Network, times: list[int], added: list[str]) -> bool:
        """Puts a cleaning before each stay that would run past its vessel's limit. Says whether it did."""
        count, known, begun = len(added), network.known, network.begun
        for name in self.progress.steps.stays:
            vessel = self.books.context.plant.vessel(name)
            if (rule := vessel.clean_every) is None or not rule.time or vessel.books_cleaning:
                continue
            since = run.since if (run := self.books.units[name].run) else NEVER
            for stay in self.progress.stays_left(name):
                start, end = NEVER, -NEVER
                for step in stay.begins:
                    if known[step] is not None or step in begun:
                        start = -NEVER
                    elif times[step] < start:
                        start = times[step]
                if start == -NEVER or stay.stay.under_way or not (stay.begins and stay.last):
                    continue
                for step in stay.last:
                    if times[step] > end:
                        end = times[step]
                if stay.cleaning >= rule.duration or (added and self._key(stay) in added):
                    since = NEVER
                elif rule.time < end - since and end < NEVER:
                    first = stay.first_in_place
                    is_clean = first.cleaning >= rule.duration or self._key(first) in added
                    if not (is_clean or self._is_under_way(first, network)) and first.stay.op:
                        self._make_room(network, first, rule.duration)
                        added.append(self._key(first))
                        break  # what follows has moved
                since = min(since, start)
        return len(added) > count

    def _make_room(self, network: Network, stay: StaySteps, length: int) -> None:
        ends = stay.before.ends if stay.before else []
        last = self.books.free_from(stay.stay.vessel)
        network.arcs = list(network.arcs)  # the table is shared
        for step in stay.begins:
            network.arcs[step] = [*network.arcs[step], *((end, length) for end in ends)]
            network.wait(step, last.free_from + length if last else 0)

    def _next_stay(self, vessel: str, network: Network) -> StaySteps | None:
        """The first that some flow has yet to be released into."""
        for stay in self.progress.stays_left(vessel):
            if any(map(network.is_open, stay.begins)):
                return stay
        return None

    def _is_under_way(self, stay: StaySteps, network: Network) -> bool:
        return stay.stay.under_way or not all(map(network.is_open, stay.begins))

    def _key(self, stay: StaySteps) -> str:
        return " for ".join(stay.stay.clean_node)
