"""Times and amounts as the solver sees them, each with its bounds and its value in the old plan."""

from collections.abc import Sequence
from typing import NamedTuple

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr
from ortools.sat.python.cp_model_helper import Literal

from batchpilot.planning.balance.linear import merged

Condition = Literal | bool
Expr = LinearExpr | int
FloatExpr = LinearExpr | float
_UNBOUNDED = 2**63 - 1


class Var(NamedTuple):
    var: IntVar
    number: int  # its index in the model
    low: int
    high: int
    hint: int


class Moment:
    """A variable, or none, plus an offset."""

    __slots__ = ("base", "high", "hint", "low", "offset")

    def __init__(self, base: Var | None, offset: int = 0) -> None:
        self.base, self.offset = base, offset
        self.low = self.high = self.hint = offset
        if base:
            self.low, self.high, self.hint = offset + base.low, offset + base.high, offset + base.hint

    @property
    def expr(self) -> Expr:
        if self.base is None:
            return self.offset
        return self.base.var + self.offset if self.offset else self.base.var

    def plus(self, ticks: int) -> "Moment":
        return Moment(self.base, self.offset + ticks)


class Quantity(NamedTuple):
    """A constant plus multiples of variables, in the plant's own measure."""

    constant: float = 0
    terms: tuple[tuple[Var, float], ...] = ()

    def times(self, factor: float) -> "Quantity":
        return Quantity(self.constant * factor, tuple((var, each * factor) for var, each in self.terms))

    def plus(self, other: "Quantity") -> "Quantity":
        return Quantity(self.constant + other.constant, self.terms + other.terms)

    def scaled(self, scale: float) -> Expr:
        return sum((round(each * scale) * var.var for var, each in self.terms), round(self.constant * scale))


def negated(condition: Condition) -> Condition:
    return not condition if isinstance(condition, bool) else ~condition


class Terms:
    """Makes variables and hints, and shares the ones that several rules need.

    Building a model takes longer than solving a small one, so the commonest constraint bypasses
    CP-SAT's expression objects: `at_least` collects text, which `finished` parses in one go.
    """

    def __init__(self, hinted: bool) -> None:
        self.model, self._hinted = CpModel(), hinted
        self._hints: dict[int, int] = {}
        self._text: list[str] = []
        self._orders: dict[tuple[int, int, int], IntVar] = {}
        self._sums: dict[tuple[tuple[int, int], ...], Var] = {}

    def integer(self, low: int, high: int, hint: int) -> Var:
        high = max(low, high)
        var = self.model.new_int_var(low, high, "")
        self._hints[index := var.index] = hint = min(max(hint, low), high)
        return Var(var, index, low, high, hint)

    def flag(self, hint: bool) -> Var:
        return self.integer(0, 1, int(hint))

    def moment(self, low: int, high: int, hint: int) -> Moment:
        return Moment(None, low) if high <= low else Moment(self.integer(low, high, hint))

    def require(self, rule: object, *conditions: Condition) -> None:
        """`rule` holds whenever all `conditions` do."""
        if rule is True or any(condition is False for condition in conditions):
            return
        open_conditions = [condition for condition in conditions if condition is not True]
        constraint = self.model.add(rule)  # type: ignore[arg-type]
        if open_conditions:
            constraint.only_enforce_if(open_conditions)

    def at_least(self, terms: Sequence[tuple[int, int]], least: int, *conditions: Condition) -> None:
        """Whenever all `conditions` hold, so does a sum of distinct variables, by index, and factors."""
        text = "constraints{"
        for condition in conditions:
            if condition is False:
                return
            if condition is not True:
                text += f"enforcement_literal:{condition.index} "
        text += "linear{"
        for index, factor in terms:
            text += f"vars:{index} coeffs:{factor} "
        self._text.append(f"{text}domain:{least} domain:{_UNBOUNDED}}}}}")

    def after(self, first: Moment, second: Moment, gap: int, *conditions: Condition) -> None:
        """`second` is at least `gap` later than `first`."""
        if first.base is second.base:
            if first.offset + gap > second.offset:
                self.at_least((), 1, *conditions)
        elif first.high + gap > second.low:
            terms = [(m.base.number, sign) for m, sign in ((second, 1), (first, -1)) if m.base]
            self.at_least(terms, first.offset + gap - second.offset, *conditions)

    def no_later(self, first: Moment, second: Moment) -> Condition:
        """Whether `first` <= `second`."""
        if first.base is second.base:
            return first.offset <= second.offset
        if first.high <= second.low:
            return True
        if first.low > second.high:
            return False
        a, b = first.base.number if first.base else -1, second.base.number if second.base else -1
        if a > b:
            return negated(self.no_later(second.plus(1), first))
        key = (a, b, second.offset - first.offset)
        if (flag := self._orders.get(key)) is None:
            self._orders[key] = flag = self.flag(first.hint <= second.hint).var
            self.after(first, second, 0, flag)
            self.after(second, first, 1, ~flag)
        return flag

    def total(self, terms: tuple[tuple[Var, int], ...]) -> Var:
        """One variable for a sum, so that what is learnt about it in one rule serves the others."""
        if len(terms) == 1 and terms[0][1] == 1:
            return terms[0][0]
        key = tuple((var.number, each) for var, each in terms)
        if key not in self._sums:
            ends = [sorted((var.low * each, var.high * each)) for var, each in terms]
            hint = sum(var.hint * each for var, each in terms)
            total = self.integer(sum(low for low, _ in ends), sum(high for _, high in ends), hint)
            parts = "".join(
                f"vars:{index} coeffs:{each} " for index, each in merged([*key, (total.number, -1)])
            )
            self._text.append(f"constraints{{linear{{{parts}domain:0 domain:0}}}}")
            self._sums[key] = total
        return self._sums[key]

    def finished(self) -> CpModel:
        proto = self.model.proto
        proto.merge_text_format("".join(self._text))
        if self._hinted:
            proto.solution_hint.vars.extend(list(self._hints))
            proto.solution_hint.values.extend(list(self._hints.values()))
        return self.model
