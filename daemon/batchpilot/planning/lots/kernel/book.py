"""The orders, and how the stock serves them.

Orders are not tied to lots: each is complete when the stock covers it and those before it. Where the age of
goods matters, a batch serves the orders that the lots before it in the list have left open. It is made late
enough for as many as it can serve without making the first one late, and what is too old for the next
order is surplus.
"""

from typing import TYPE_CHECKING

import cython

if TYPE_CHECKING:
    from batchpilot.planning.lots.tables import Tables

if not cython.compiled:
    from batchpilot.planning.lots.kernel.levels import Levels
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.rows import FAR, SLACK, Due, Product, Service


class OrderBook(TableMemory):
    def __init__(self, tables: "Tables", levels: Levels) -> None:
        TableMemory.__init__(self)
        self._levels = levels
        self.dues: list[Due] = cython.cast("Due*", self.table("Due", tables.dues))
        self.products: list[Product] = cython.cast("Product*", self.table("Product", tables.products))
        self._count = len(tables.products)
        self._services: list[Service] = cython.cast("Service*", self.blank("Service", self._count))

    def service(self) -> Service:
        """Of the orders that the stock covers."""
        lateness, waiting, worst, late_product, short = 0.0, 0.0, 0.0, -1, 0
        for product in range(self._count):
            if self._levels.changed[self.products[product].stock]:
                self._levels.changed[self.products[product].stock] = 0
                self._services[product] = self._service_of(self.products[product])
            each = self._services[product]
            lateness, waiting, short = lateness + each.lateness, waiting + each.waiting, short + each.short
            if each.worst > worst:
                worst, late_product = each.worst, each.late_product
        return Service(lateness, waiting, worst, late_product, short)

    def finish_from(self, number: int, grains: int) -> int:
        """For the next batch of a product."""
        product = self.products[number]
        served = self._levels.last(product.served).grains
        due = self._reaching(product, served + 2 * SLACK)
        if due == product.end_due:
            time = 0
        else:
            latest = self.dues[due].time - product.quarantine
            while due + 1 < product.end_due and self.dues[due].grains < served + grains - SLACK:
                if self.dues[due + 1].fresh_from > latest:
                    break
                due += 1
            time = self.dues[due].fresh_from
        if product.in_tanks:
            # The oldest lot ships first, so tanks are emptied in the order of the list only if filled so.
            time = max(time, self._levels.last(product.stock).time - product.quarantine + 1)
        return time

    def serve(self, number: int, grains: int, finish: int) -> int:
        """Books the next batch of a product. Gives how much of it is not too old."""
        product = self.products[number]
        grains = self._fresh_part(product, grains, finish)
        self._levels.add(product.served, 0, FAR, grains)
        return grains

    def shipped_by(self, number: int, grains: int, finish: int) -> int:
        """When the orders allow the last of the next batch to leave, or FAR."""
        product = self.products[number]
        due = self._reaching(product, self._levels.last(product.served).grains + grains)
        if due == product.end_due or self._fresh_part(product, grains, finish) < grains:
            return FAR
        time = finish + product.quarantine
        for each in range(product.first_due, due + 1):
            # Were the next lot to come and go in that instant too, both would be one shipment.
            time = max(time, self.dues[each].earliest + 1)
        return time

    def _fresh_part(self, product: Product, grains: int, finish: int) -> int:
        served = self._levels.last(product.served).grains
        due, fresh = self._reaching(product, served + 2 * SLACK), 0
        while due < product.end_due and fresh < grains - SLACK:
            if self.dues[due].fresh_from > finish:
                return fresh
            fresh = self.dues[due].grains - served
            due += 1
        return grains

    def _reaching(self, product: Product, grains: int) -> int:
        """The first order with which they come to so much."""
        due = product.first_due
        while due < product.end_due and self.dues[due].grains < grains - SLACK:
            due += 1
        return due

    def _service_of(self, product: Product) -> Service:
        lateness, waiting, worst = 0.0, 0.0, 0.0
        for index in range(product.first_due, product.end_due):
            due = self.dues[index]
            complete = self._levels.lasting_from(product.stock, due.grains)
            if complete == FAR:
                return Service(lateness, waiting, worst, product.material, 1)
            complete = max(complete, due.earliest)
            late = due.priority * max(0, complete - due.time)
            lateness, waiting, worst = lateness + late, waiting + due.haste * complete, max(worst, late)
        return Service(lateness, waiting, worst, product.material, 0)
