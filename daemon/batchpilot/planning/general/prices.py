"""What a group pays for waiting, and for what it leaves behind. Prices are in batches."""

from batchpilot.model.movements import OWN
from batchpilot.model.operations import Operation
from batchpilot.model.times import NEVER
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.general.sections import Section
from batchpilot.planning.general.state import State
from batchpilot.planning.general.style import Style
from batchpilot.planning.general.timeline import Timeline


class Prices:
    def __init__(self, section: Section, state: State, timeline: Timeline, style: Style) -> None:
        self._section, self._state, self._timeline, self._style = section, state, timeline, style
        self._scope, self._problem, self._plant = section.scope, section.scope.problem, section.scope.plant
        others = GENERAL.tidinesses if style.is_retry else ()
        self._tidiness = style.rng.choice((*others, style.tidiness))
        # For using a vessel, or leaving a material, whose limit in time has been broken.
        self.wary = {
            name: style.rng.choice(GENERAL.wary_prices) for name in style.troubles if style.is_wary(name)
        }

    def untidy(self, material: str, vessel: str) -> float:
        """The price of an amount that the group leaves there."""
        price = max(self._tidiness, self.wary.get(material, 0), self.wary.get(vessel, 0))
        return price / self._section.usual[material]

    def untidy_in_tank(self, material: str) -> float:
        """It costs nothing unless the material ages, or is in the way. A loop has to keep some."""
        scope, is_wary = self._scope, material in self.wary
        counts = scope.perishes(material) or any(map(self.blocks, self._plant.tanks_of[material]))
        if self._section.is_direct(material) or (material in scope.returns and not is_wary):
            return 0
        return (
            self.untidy(material, OWN)
            if counts and (scope.consumers[material] or self._plant.tanks_of[material])
            else 0
        )

    def blocks(self, place: str) -> bool:
        """Whether it is a tank whose contents keep other batches out."""
        tank = self._plant.tanks.get(place)
        return bool(tank and (tank.materials[1:] or not tank.top_up))

    def ready(self, vessel: str, holds: str) -> float:
        use = self._state.uses[vessel]
        free = max([self._problem.now, *map(self._timeline.time, use.ends[-4:])])
        if outage := self._problem.calendar.outage_during(
            vessel, free, free + round(self._section.mean_duration)
        ):
            free = outage.end
        cleaning = self._plant.changeover(vessel, use.holds, holds)
        return free + (cleaning if cleaning < NEVER else 0)

    def wait_price(self, wait: float, like: Operation | None = None) -> float:
        waits = 0 if like else min(GENERAL.longest_wait, wait / self._section.mean_duration)
        has_rival = self._style.is_faithful and not like
        return GENERAL.wait_price * (waits + has_rival) + self._style.noise()
