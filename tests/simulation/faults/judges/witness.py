"""A proof that an order can be made: batches that a copy of the plant has run, one at a time.

The search is random. It picks a task that makes the product. If an input is short it turns to a task that
makes that, and if a tank is too full, to one that draws from it. Batches that must hand over directly run
as one chain. No batch waits in its unit. Finding nothing proves nothing.
"""

import math
from contextlib import suppress
from dataclasses import replace
from random import Random

from batchpilot.model.operations import Operation, Shipment
from batchpilot.model.plant import is_flexible, share_range
from batchpilot.model.times import DAY
from batchpilot.simulation.plant.movements import Movements
from batchpilot.simulation.plant.rules import Rules
from batchpilot.simulation.plant.tanks import SLACK

_ATTEMPTS, _CHAINS, _DEPTH = 30, 40, 8
_HOUR = 3_600_000


class _Stuck(Exception):
    pass


def find_witness(floor, product, quantity, now):
    """The batches as text, or None. The floor must be empty and sound."""
    if any(vessel.batch or vessel.down_until is not None for vessel in floor.vessels.values()):
        return None
    for number in range(_ATTEMPTS):
        with suppress(_Stuck):
            return _Attempt(floor, product, quantity, now, Random(number)).make()
    return None


class _Attempt:
    def __init__(self, floor, product, quantity, now, random):
        self.plant, self.random = floor.plant, random
        self.holdings = replace(floor.holdings.copy(), rules=Rules(floor.plant, 0))
        self.product, self.missing, self.now = product, quantity, now

    @property
    def tanks(self):
        return self.holdings.tanks

    def make(self):
        made = []
        for _ in range(_CHAINS):
            self._ship()
            if self.missing <= SLACK:
                return made
            chain = self._next_chain()
            self._run_when_possible(chain)
            made += [f"{op.size:g} of {op.task} on {op.unit}" for op in chain]
        raise _Stuck

    def _ship(self):
        tank = self.tanks.get(self.product)
        part = min(self.missing, tank.level if tank else math.inf)
        if tank and part > SLACK:
            self.now = max(self.now, *(lot.usable for lot in tank.lots))
            if tank.draw(part, self.now):
                raise _Stuck
        self.missing -= part

    def _next_chain(self):
        material, amount = self.product, self.missing  # a negative amount is to be got rid of
        for _ in range(_DEPTH):
            tasks = (self.plant.producers if amount > 0 else self.plant.consumers)[material]
            chain = self._sized(self._chain(self._pick(tasks)), material, amount)
            if not (obstacles := self._obstacles(chain)):
                return chain
            material, amount = self.random.choice(obstacles)
        raise _Stuck

    def _pick(self, choices):
        if not choices:
            raise _Stuck
        return self.random.choice(list(choices))

    def _batch(self, name, beside=None):
        task = self.plant.tasks[name]
        unit = self._pick([unit for unit in task.units if unit != beside])
        sides = {"inputs": self._shares(task.inputs), "outputs": self._shares(task.outputs)}
        return Operation(id=name, task=name, unit=unit, size=1, start=0, finish=0, unload=0, **sides)

    def _shares(self, side):
        shares = {name: share_range(share)[0] for name, share in side.items()}
        for name in self.random.sample(list(side), len(side)) if is_flexible(side) else ():
            shares[name] = min(share_range(side[name])[1], shares[name] + 1 - sum(shares.values()))
        return {name: share for name, share in shares.items() if share > 0}

    def _direct(self, side):
        found = [name for name in side if not self.plant.materials[name].tank and name != self.product]
        if len(found) > 1:
            raise _Stuck
        return found[0] if found else None

    def _chain(self, task):
        chain = [self._batch(task)]
        for _ in range(_DEPTH):
            first, last = chain[0], chain[-1]
            if name := self._direct(first.inputs):
                giver = self._batch(self._pick(self.plant.producers[name]), first.unit)
                chain.insert(0, _scaled(giver, first.inputs[name] / giver.outputs.get(name, math.inf)))
            elif name := self._direct(last.outputs):
                taker = self._batch(self._pick(self.plant.consumers[name]), last.unit)
                chain.append(_scaled(taker, last.outputs[name] / taker.inputs.get(name, math.inf)))
            else:
                return chain
        raise _Stuck

    def _sized(self, chain, material, amount):
        modes = [(self.plant.tasks[op.task].units[op.unit], op.size) for op in chain]
        least = max(mode.min_batch / size for mode, size in modes)
        most = min(mode.max_batch / size for mode, size in modes)
        if least > most:
            raise _Stuck
        change = _changes(chain)
        wanted = abs(amount / change[material]) if change.get(material) else most
        fitting = [
            (self._room(name) if share > 0 else self.tanks[name].level) / abs(share)
            for name, share in change.items()
            if name in self.tanks and abs(share) > 1e-9
        ]
        even = wanted / max(1, math.ceil(wanted / most))
        scale = self.random.choice([even, even, most, min([most, *(f for f in fitting if f > SLACK)])])
        return [_scaled(op, min(most, max(least, scale))) for op in chain]

    def _room(self, name):
        return -self.tanks[name].excess + (self.missing if name == self.product else 0)

    def _obstacles(self, chain):
        change = {name: amount for name, amount in _changes(chain).items() if name in self.tanks}
        needs = chain[0].inputs | {name: -amount for name, amount in change.items() if amount < 0}
        short = [(name, need - self.tanks[name].level) for name, need in needs.items() if name in self.tanks]
        full = [(name, self._room(name) - amount) for name, amount in change.items() if amount > SLACK]
        return [each for each in short if each[1] > 1e-6] or [each for each in full if each[1] < -1e-6]

    def _run_when_possible(self, chain):
        for start in range(self.now, self.now + 8 * DAY, _HOUR):
            fault = self._run(chain, start)
            if fault is None:
                return
            if not fault.endswith(("closed", "maintenance", "clean", "quarantine")):
                break
        raise _Stuck

    def _run(self, chain, time):
        """Changes nothing unless the whole chain can be run."""
        holdings, missing, giver = self.holdings, self.missing, None
        for op in [*chain, None]:
            moves = Movements(holdings, time)
            moves.loads, moves.unloads = [op] if op else [], [giver] if giver else []
            moves.lorries = [Shipment(order="", material=self.product, quantity=missing, time=time)]
            if faults := moves.keep_what_is_safe():
                return faults[0][1]
            if op and any(self._holds_old_stock(holdings.tanks, name, time) for name in op.inputs):
                return "old stock is in the way"
            holdings = moves.after
            missing -= sum(part.quantity for part in moves.spilled)
            if op:
                time += self.plant.tasks[op.task].units[op.unit].time_for(op.size)
                giver = replace(op, finish=time)
        self.holdings, self.missing, self.now = holdings, missing, time
        return None

    def _holds_old_stock(self, tanks, name, time):
        life = self.plant.materials[name].shelf_life
        return (
            life
            and name in tanks
            and any(lot.quantity and time > lot.made + life for lot in tanks[name].lots)
        )


def _scaled(op, factor):
    if factor <= 0:
        raise _Stuck
    inputs, outputs = ({name: factor * q for name, q in side.items()} for side in (op.inputs, op.outputs))
    return replace(op, size=factor * op.size, inputs=inputs, outputs=outputs)


def _changes(chain):
    names = dict.fromkeys(name for op in chain for name in (*op.inputs, *op.outputs))
    return {name: sum(op.outputs.get(name, 0) - op.inputs.get(name, 0) for op in chain) for name in names}
