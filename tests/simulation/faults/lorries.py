"""Deliveries that come late, in parts, unnamed or never, and flow in while a gauge reads the tank."""

from collections import Counter
from functools import partial

from batchpilot.model import events
from batchpilot.model.commands import CancelDelivery

_READINGS = 4  # during one flow


class Lorries:
    def __init__(self, run):
        self._run = run
        self.flowing = Counter()  # by material
        self._out = {}  # by id, those that the floor does not bring on time, until they are complete
        booked, run.floor.deliveries = run.floor.deliveries, []
        for delivery in booked:
            self.book(delivery)

    def are_out(self, material):
        return any(delivery.material == material for delivery in self._out.values())

    def book(self, delivery):
        run = self._run
        if delivery.material not in run.floor.tanks or not (
            run.strikes("sloppy deliveries", 0.8) or run.strikes("unnamed deliveries", 0.8)
        ):
            run.floor.deliveries.append(delivery)
            return
        delay = delivery.time - run.now + run.pick([0, run.some_time(1), run.some_time(15)])
        shares = run.pick([[1], [1], [1], [0.3, 0.7], [0.5, 0.5], [0.4], []])
        self._out[delivery.id] = delivery
        for number, share in enumerate(shares, 1):
            completes = sum(shares[:number]) == 1
            run.later(delay, partial(self._arrive, delivery, share * delivery.quantity, completes))
            delay += run.usual + run.some_time(3)
        if sum(shares) < 1:
            cancel = CancelDelivery(id=run.new_id(), delivery=delivery.id)
            run.later(delay + 10 * run.usual, partial(self._give_up, cancel))

    def _give_up(self, cancel):
        self._run.catch_up()
        self._run.ask(cancel)
        del self._out[cancel.delivery]

    def _needs_no_name(self, delivery):
        """No other of its material is due, and its report will not be overtaken."""
        run = self._run
        others = (each for each in (*self._out.values(), *run.floor.deliveries) if each is not delivery)
        is_alone = all(
            each.material != delivery.material or each.time > run.now + run.skew for each in others
        )
        return "unnamed deliveries" in run.faults and is_alone and not run.faults & {"reordering", "gaps"}

    def _arrive(self, delivery, quantity, completes):
        run, name, began = self._run, delivery.material, self._run.now
        material, length = run.floor.plant.materials[name], run.some_time(0.5) + _READINGS

        def report():
            named = None if self._needs_no_name(delivery) else delivery.id
            run.report(
                [events.DeliveryArrived(time=run.now, delivery=named, material=name, quantity=quantity)]
            )
            if completes:
                del self._out[delivery.id]

        def flow(last):
            run.catch_up()
            tank = run.floor.tanks[name]
            tank.fill(quantity / _READINGS, began)
            run.upset(f"plant: {delivery.id} flows, and {name} stands at {tank.level:g}")
            run.tell_at_once(events.StockMeasured(material=name, quantity=run.floor.gauge(tank)))
            if last:
                self.flowing[name] -= 1
                if not report_first:
                    report()

        # What flows for a while has no one age.
        if material.shelf_life is not None or run.random.random() < 0.3:
            run.floor.tanks[name].fill(quantity, began)
            report()
            return
        self.flowing[name] += 1
        # Only a quarantine keeps what is reported, and not yet there, from being used.
        if report_first := material.quarantine > length and run.random.random() < 0.4:
            report()
        for number in range(1, _READINGS + 1):
            run.later(length * number // _READINGS, partial(flow, number == _READINGS))
