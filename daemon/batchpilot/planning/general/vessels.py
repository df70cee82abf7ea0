"""Stays take their turns in units and shared tanks, with the cleaning between them."""

from collections.abc import Container, Sequence

from batchpilot.model.problem import Problem
from batchpilot.model.times import NEVER
from batchpilot.network.crews import Need
from batchpilot.network.rules import Handling
from batchpilot.planning.general.group import Misfit
from batchpilot.planning.general.state import Cleaning, State, Use
from batchpilot.planning.general.timeline import Point, Timeline, fixed


class Vessels:
    """For one group. The `cleaned` vessels get their periodic cleaning whether it is due or not."""

    def __init__(self, problem: Problem, state: State, timeline: Timeline, cleaned: Container[str]) -> None:
        self._problem, self._plant, self._state, self._timeline = problem, problem.plant, state, timeline
        self._cleaned = cleaned
        self.back_to_back: list[tuple[Point, Point]] = []  # an end and a beginning that could be a swap
        self.continued: dict[str, Point] = {}  # runs with a limit in time that go on, and since when

    def enter(self, vessel: str, holds: str, begin: Point, *, stays: int = 1) -> Cleaning | None:
        """The first of so many stays that follow one another with no room for cleaning."""
        use, spec = self._state.uses[vessel], self._plant.vessel(vessel)
        rule, least = spec.clean_every, 0
        if (
            rule
            and use.batches
            and (vessel in self._cleaned or use.batches + stays > (rule.batches or NEVER))
        ):
            least = rule.duration
        if use.is_untouched:
            earliest, duration = self._problem.first_cleaning(vessel, holds, least)
            ends: Sequence[Point] = [fixed(earliest)]
        else:
            ends, duration = use.ends, max(least, self._plant.changeover(vessel, use.holds, holds))
        if duration >= NEVER:
            raise Misfit
        cleaning = Cleaning(vessel, begin.plus(-duration), duration) if duration else None
        if cleaning and spec.books_cleaning:
            needs = [Need(name, q, duration, vessel, None) for name, q in spec.cleaning_resources.items()]
            cleaning = cleaning._replace(begin=self._timeline.event(Handling(vessel, None, duration), needs))
            self._timeline.order(cleaning.begin.plus(duration), begin)
        for end in ends:
            self._timeline.order(end, cleaning.begin if cleaning else begin)
        if not duration:
            self.back_to_back += [(end, begin) for end in ends]
        self._begin(vessel, holds, begin, is_clean=bool(rule and duration >= rule.duration))
        return cleaning

    def go_on_in_place(self, unit: str, task: str, start: Point) -> None:
        """A batch takes what the one before it leaves in the unit."""
        use, rule = self._state.uses[unit], self._plant.unit(unit).clean_every
        if rule and use.batches >= (rule.batches or NEVER):
            raise Misfit
        for end in use.ends:
            self._timeline.order(end, start)
        self._begin(unit, task, start, is_clean=False)

    def take_flow_under_way(self, unit: str, task: str) -> None:
        use = self._state.uses[unit]
        if not (use.fed_by or use.is_untouched):
            raise Misfit
        self._state.uses[unit] = Use(task, (), None, use.batches, use.since)

    def top_up(self, tank: str, begin: Point) -> None:
        use = self._state.uses[tank]
        if use.begin:
            self._timeline.order(use.begin, begin)
            return
        self._state.uses[tank] = use._replace(begin=begin)
        for end in (*use.ends, begin):
            self._timeline.avoid_outages(tank, begin, end)

    def leave(self, vessel: str, end: Point) -> None:
        """One of the flows out of its latest stay ends."""
        use = self._state.uses[vessel]
        self._state.uses[vessel] = use._replace(ends=(*use.ends, end))
        if use.begin:
            self._timeline.avoid_outages(vessel, use.begin, end)
        self.within_run(vessel, end)
        for lot in self._state.deliveries:
            if lot.tank == vessel and lot.material != use.holds:
                self._timeline.limit(end, fixed(lot.arrives), vessel)

    def within_run(self, vessel: str, point: Point) -> None:
        """Before its periodic cleaning is due."""
        use, rule = self._state.uses[vessel], self._plant.vessel(vessel).clean_every
        if rule and rule.time and use.is_new and use.since:
            self._timeline.limit(point, use.since.plus(rule.time), vessel)

    def _begin(self, vessel: str, holds: str, begin: Point, *, is_clean: bool) -> None:
        use, rule = self._state.uses[vessel], self._plant.vessel(vessel).clean_every
        batches, since = (0, None) if is_clean else (use.batches, use.since)
        if rule and rule.time and since:
            self.continued.setdefault(vessel, since)
        self._state.uses[vessel] = Use(holds, (), begin, batches + 1, since or begin, is_new=True)
        self._timeline.avoid_outages(vessel, begin, begin)
        for lot in self._state.deliveries:
            if lot.tank == vessel:
                self._timeline.order(begin, fixed(lot.arrives))
