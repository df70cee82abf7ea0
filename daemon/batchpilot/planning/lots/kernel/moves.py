"""Random changes to a list of lots. None changes how much is made of any product."""

from typing import TYPE_CHECKING

import cython

from batchpilot.planning.lots.parameters import MOVES

if TYPE_CHECKING:
    from batchpilot.planning.lots.tables import Tables

if not cython.compiled:
    from batchpilot.planning.lots.kernel.lot_list import LotList
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.placer import Placer
    from batchpilot.planning.lots.kernel.rows import GRAINS, LEAST_AMOUNT, Portion, Route, Size


class Moves(TableMemory):
    """They change `lots`. One that gives False may have left it in any state."""

    def __init__(self, tables: "Tables", placer: Placer, seed: int) -> None:
        TableMemory.__init__(self)
        self.lots = LotList(tables.most_lots, tables.width)
        self.left_out = 0  # lots that will follow them
        self._placer = placer
        self._sizes: list[Size] = cython.cast("Size*", self.table("Size", tables.sizes))
        self._state = 1 + (seed * 2654435761 + 12345) % 2147483646
        self._near, self._far_one_in, self._block = MOVES.near, MOVES.far_one_in, MOVES.block
        self._sweep, self._made = MOVES.sweep, 0
        kinds = [kind for kind, weight in enumerate(MOVES.weights) for _ in range(weight)]
        self._kinds: list[int] = cython.cast("Int*", self.table("Int", kinds))
        self._kind_count = len(kinds)

    def below(self, count: int) -> int:
        """A random number, by Lehmer's generator."""
        self._state = self._state * 48271 % 2147483647
        return self._state * count >> 31

    def make_one(self, late_product: int) -> bool:
        # Each move is near the last, so that the placer can keep the lots before it.
        self._made = (self._made + 1) % (self._sweep * (self.lots.count - self.lots.settled))
        kind, lot = self._kinds[self.below(self._kind_count)], self.lots.count - 1 - self._made // self._sweep
        if kind == 0:
            self.lots.move(lot, self._place_near(lot))
        elif kind == 1:
            self.lots.swap(lot, self._place_near(lot))
        elif kind == 2:
            self._shift_block(lot)
        elif kind == 3:
            return self._join_its_kind(lot)
        elif kind == 4:
            return self._hasten(lot, late_product)
        elif kind == 5:
            return self._choose_unit(self._any_part(lot))
        elif kind == 6:
            return self._choose_route(lot)
        elif kind == 7:
            return self._rebalance(lot)
        elif kind == 8:
            return self._split(lot)
        elif kind == 9:
            return self._merge(lot)
        elif kind == 10:
            self._shift_campaign(lot)
        else:
            return self._reorder_packs(lot)
        return True

    def _place_near(self, lot: int) -> int:
        if self.below(self._far_one_in) == 0:
            return self.lots.settled + self.below(self.lots.count - self.lots.settled)
        first, end = max(self.lots.settled, lot - self._near), min(self.lots.count, lot + self._near + 1)
        return first + self.below(end - first)

    def _shift_block(self, lot: int) -> None:
        length = 2 + self.below(self._block - 1)
        length = min(length, self.lots.count - lot)
        to = self._place_near(lot)
        to = min(to, self.lots.count - length)
        for index in range(length):
            offset = index if to < lot else length - 1 - index
            self.lots.move(lot + offset, to + offset)

    def _shift_campaign(self, lot: int) -> None:
        """With the near lots of its kind on one side or both, which then follow one another."""
        product = self._route(lot * self.lots.width).product
        first = max(self.lots.settled, lot - self._near) if self.below(3) else lot
        end = min(self.lots.count, lot + self._near + 1) if self.below(3) else lot + 1
        before = after = self._place_near(lot)
        for other in range(min(end, before) - 1, first - 1, -1):
            if self._route(other * self.lots.width).product == product:
                before -= 1
                self.lots.move(other, before)
        for other in range(max(first, after), end):
            if self._route(other * self.lots.width).product == product:
                self.lots.move(other, after)
                after += 1

    def _join_its_kind(self, lot: int) -> bool:
        other = self._of_its_kind(lot)
        if other < 0:
            return False
        self.lots.move(lot, other + self.below(2) - (1 if other > lot else 0))
        return True

    def _hasten(self, lot: int, product: int) -> bool:
        """Moves forward a lot that makes the product, the next one from `lot` on."""
        first, width = self.lots.settled, self.lots.width
        parts = (self.lots.count - first) * width
        for offset in range(parts if product >= 0 else 0):
            index = first * width + ((lot - first) * width + offset) % parts
            if self.lots.parts[index].route >= 0 and self._route(index).product == product:
                lot = index // width
                self.lots.move(lot, first + self.below(lot + 1 - first))
                return True
        return False

    def _choose_unit(self, index: int) -> bool:
        part, route = self.lots.parts[index], self._route(index)
        number = self.below(route.end_step - route.first_step)
        step, shift = self._placer.steps[route.first_step + number], 6 * (number % 10)
        old = (part.units >> shift) & 63
        new = 0 if old and self.below(2) else 1 + self.below(min(63, step.end_mode - step.first_mode))
        self.lots.parts[index] = Portion(part.route, part.amount, part.units ^ ((old ^ new) << shift))
        return step.end_mode - step.first_mode > 1

    def _choose_route(self, lot: int) -> bool:
        index = self._any_part(lot)
        route = self._route(index)
        other = route.first_way + self.below(route.end_way - route.first_way)
        self.lots.parts[index] = Portion(other, self.lots.parts[index].amount, 0)
        return route.end_way - route.first_way > 1 and self._fits(lot)

    def _reorder_packs(self, lot: int) -> bool:
        one = self._any_pack(lot)
        other = self._any_pack(lot)
        self.lots.parts[one], self.lots.parts[other] = self.lots.parts[other], self.lots.parts[one]
        return one != other

    def _rebalance(self, lot: int) -> bool:
        """Moves an amount to a lot of its kind. All of it merges them; a full lot gives some back."""
        other = self._of_its_kind(lot)
        if other < 0:
            return False
        index = self._any_pack(lot)
        amount = self._some_of(index, other)
        drawn = amount * self._route(index).draws
        back = self._any_pack(other)
        if not self._pour(index, other, amount):
            return False
        if back != other * self.lots.width and not (
            (self._is_empty(lot) or self._fits(lot)) and self._fits(other)
        ):
            amount = min(drawn / self._route(back).draws, self.lots.parts[back].amount)
            if not self._pour(back, lot, amount):
                return False
        return self._fits(other) and self._fits_or_goes(lot)

    def _merge(self, lot: int) -> bool:
        """All its packs go to a lot of its kind, which then has the turn of either, or one between."""
        other = self._of_its_kind(lot)
        if other < 0:
            return False
        while not self._is_empty(lot):
            index = lot * self.lots.width + self.lots.part_count(lot) - 1
            if not self._pour(index, other, self.lots.parts[index].amount):
                return False
        if not self._fits(other):
            return False
        first, distance = min(lot, other), max(lot - other, other - lot)
        self.lots.remove(lot)
        to = first + (self.below(distance) if self.below(2) else 0)
        self.lots.move(other - (1 if other > lot else 0), to)
        return True

    def _split(self, lot: int) -> bool:
        index = self._any_pack(lot)
        if self.lots.count + self.left_out == self.lots.most_lots:
            return False
        new = self.lots.append()
        self.lots.parts[new * self.lots.width] = Portion(self.lots.parts[lot * self.lots.width].route, 0, 0)
        amount = self._some_of(index, new)
        if not (self._pour(index, new, amount) and self._fits(new) and self._fits(lot)):
            return False
        self.lots.move(new, self._place_near(lot))
        return True

    def _some_of(self, index: int, to: int) -> float:
        """All of a part, an order's worth, all but that, or what leaves either lot full or both even."""
        route, amount = self._route(index), self.lots.parts[index].amount
        kind, first = self.below(6), to * self.lots.width
        if kind < 2:
            return amount
        if kind < 4 and route.first_due < route.end_due:
            order = route.first_due + self.below(route.end_due - route.first_due)
            quantity = self._placer.book.dues[order].quantity
            return min(amount, quantity) if kind == 2 else amount - quantity
        there = self.lots.parts[first].amount
        if kind == 4:
            return min(amount, (self._round_size(first) - there) / route.draws)
        if self.below(2):
            return amount - self._round_size(index)
        return (amount - there / route.draws) / 2

    def _round_size(self, index: int) -> float:
        """An amount at which one of the part's units is full, or has its minimum batch."""
        route = self._route(index)
        number = route.first_step + self.below(route.end_step - route.first_step)
        step = self._placer.steps[number]
        if step.held or self.below(2):
            size = self._sizes[route.first_size + self.below(route.end_size - route.first_size)]
            return size.most if self.below(4) else size.least
        mode = step.first_mode + self.below(step.end_mode - step.first_mode)
        return self._placer.fullest(mode) / step.size

    def _pour(self, index: int, to: int, amount: float) -> bool:
        """Moves an amount of a part to the same product in another lot."""
        route, part = self._route(index), self.lots.parts[index]
        first, its_first = index - index % self.lots.width, to * self.lots.width
        if amount * GRAINS < LEAST_AMOUNT or route.fixed:
            return False
        if index == first:
            self._grow(first, -amount)
            self._grow(its_first, amount)
            return not self._route(its_first).fixed
        end = its_first + self.lots.part_count(to)
        target = its_first + 1
        while target < end and self.lots.parts[target].route != part.route:
            target += 1
        if target == its_first + self.lots.width:
            return False
        if target == end:
            self.lots.parts[target] = Portion(part.route, 0, 0)
        self._grow(target, amount)
        self._grow(its_first, amount * route.draws)
        self._grow(index, -amount)
        self._grow(first, -amount * route.draws)
        if self.lots.parts[index].amount * GRAINS < 1:
            for later in range(index + 1, first + self.lots.width):
                self.lots.parts[later - 1] = self.lots.parts[later]
            self.lots.parts[first + self.lots.width - 1] = Portion(-1, 0, 0)
        return True

    def _grow(self, index: int, amount: float) -> None:
        part = self.lots.parts[index]
        self.lots.parts[index] = Portion(part.route, part.amount + amount, part.units)

    def _is_empty(self, lot: int) -> bool:
        first = lot * self.lots.width
        return self.lots.parts[first].amount * GRAINS < 1 and not self._route(first).fixed

    def _fits_or_goes(self, lot: int) -> bool:
        if self._is_empty(lot):
            self.lots.remove(lot)
            return True
        return self._fits(lot)

    def _fits(self, lot: int) -> bool:
        """Whether each part has an amount that its route can make."""
        first = lot * self.lots.width
        for index in range(first, first + self.lots.part_count(lot)):
            route, amount = self._route(index), self.lots.parts[index].amount
            if amount * GRAINS < LEAST_AMOUNT:
                return False
            size, end = route.first_size, route.end_size
            while size < end:
                middle = (size + end) >> 1
                if (amount - self._sizes[middle].most) * GRAINS > 1:
                    size = middle + 1
                else:
                    end = middle
            if size == route.end_size or (self._sizes[size].least - amount) * GRAINS > 1:
                return False
        return True

    def _of_its_kind(self, lot: int) -> int:
        """Another lot whose first route has the same product, most likely a near one; or -1."""
        product, found = self._route(lot * self.lots.width).product, -1
        direction = 1 if self.below(2) else -1
        other = lot + direction
        while self.lots.settled <= other < self.lots.count:
            if self._route(other * self.lots.width).product == product:
                found = other
                if self.below(3):
                    break
            other += direction
        return found

    def _any_part(self, lot: int) -> int:
        return lot * self.lots.width + self.below(self.lots.part_count(lot))

    def _any_pack(self, lot: int) -> int:
        """Or the lot's only part."""
        packs = self.lots.part_count(lot) - 1
        return lot * self.lots.width + (1 + self.below(packs) if packs else 0)

    def _route(self, index: int) -> Route:
        return self._placer.routes[self.lots.parts[index].route]
