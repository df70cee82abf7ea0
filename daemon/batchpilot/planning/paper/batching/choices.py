"""The choices that lead to one batching or another, and how to change them when one fails."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from random import Random
from typing import Literal

from batchpilot.model.problem import PlanOptions
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.parameters import BATCHING, REMEDIES

Keeping = Literal["needed", "all", "none"]


@dataclass(frozen=True)
class BatchingChoices:
    """A batching that balances may still be unschedulable. The first four are the remedies, by material."""

    # The most that one batch should move, in tanks. With 1 on both sides every batch gets through.
    caps: dict[str, float]
    # How many of the last batches that make it come too late to be used, as in a recycle loop.
    reserves: dict[str, float]
    # Handed from batch to batch as if it had no tank.
    matched: tuple[str, ...] = ()
    # What there is of it now is used up by batches of its own, before it gets too old.
    drained: tuple[str, ...] = ()
    keeps: Keeping = "none"  # which batches of the plan in force
    grows: bool = False  # whether those may be enlarged
    frozen_until: int = 0  # but not those that start before this
    sizes: int = 1  # per task
    widest: int = 1  # batches of one task in a train
    evenness: float = 1  # the weight of the busiest unit's load, against the mean load
    noise: float = 0  # on the price of each task on each unit
    seed: int = 0

    @classmethod
    def cautious(cls, scope: Scope, options: PlanOptions) -> "BatchingChoices":
        """Where a search begins. The paper's method batches anew; ours builds on the plan in force."""
        keeps = options.method == "best" and bool(scope.problem.previous)
        return cls(
            caps=dict.fromkeys(scope.tight, 1),
            reserves={name: 0 if keeps else _usual_reserve(scope, name) for name in scope.returns},
            matched=tuple(name for name in scope.tight if _has_small_tank(scope, name)),
            keeps="needed" if keeps else "none",
            grows=keeps and len(scope.problem.previous) < BATCHING.growing,
            frozen_until=scope.problem.now + options.frozen_window,
            seed=options.seed,
        )

    def mended(self, scope: Scope, materials: Iterable[str], rng: Random) -> "BatchingChoices":
        """Another treatment of the materials on which scheduling failed."""
        if self.keeps != "none":
            return self._keeping_otherwise(scope)
        caps, reserves, matched = dict(self.caps), dict(self.reserves), list(self.matched)
        for name in materials:
            tight = name in scope.tight
            if name not in reserves:
                if rng.random() < (REMEDIES.add_reserve_if_tight if tight else REMEDIES.add_reserve):
                    reserves[name] = 1
            elif reserves[name] < REMEDIES.sure_reserve or rng.random() < REMEDIES.grow_reserve:
                grows = reserves[name] < REMEDIES.most_reserve
                reserves[name] = reserves[name] + 1 if grows else rng.choice(REMEDIES.fresh_reserves)
                if rng.random() < REMEDIES.reserve_alone:
                    continue
            if not tight:
                continue
            if name in matched:
                if rng.random() < REMEDIES.unmatch:
                    matched.remove(name)
            elif rng.random() < (REMEDIES.match_if_perishable if scope.perishes(name) else REMEDIES.match):
                matched.append(name)
            else:
                caps[name] = rng.choice(REMEDIES.caps)
        return replace(self, caps=caps, reserves=reserves, matched=tuple(matched), seed=rng.getrandbits(30))

    def loosened(self, rng: Random) -> "BatchingChoices":
        """More freedom, for when nothing balances."""
        matched = _some(self.matched, REMEDIES.loosened_match, rng)
        sizes, widest = min(self.sizes + 1, REMEDIES.most_sizes), min(self.widest + 1, REMEDIES.most_width)
        return replace(self, matched=matched, sizes=sizes, widest=widest, seed=rng.getrandbits(30))

    def redrawn(self, scope: Scope, rng: Random) -> "BatchingChoices":
        """Far from these, for when mending leads back to a batching that has failed."""
        if self.keeps != "none":
            return self._keeping_otherwise(scope)
        capped = (name for name in scope.tight if rng.random() < REMEDIES.redrawn_cap)
        chances = dict.fromkeys(self.matched, REMEDIES.redrawn_stay_matched)
        return BatchingChoices(
            caps={name: rng.choice(REMEDIES.redrawn_caps) for name in capped},
            reserves={name: rng.choice(REMEDIES.redrawn_reserves) for name in scope.returns},
            matched=tuple(m for m in scope.tight if rng.random() < chances.get(m, REMEDIES.redrawn_match)),
            drained=_some(self.drained, REMEDIES.redrawn_stay_drained, rng),
            sizes=rng.randint(1, REMEDIES.most_sizes),
            widest=rng.choice(REMEDIES.redrawn_widths),
            evenness=rng.choice(REMEDIES.redrawn_evenness),
            noise=rng.choice(REMEDIES.redrawn_noise),
            seed=rng.getrandbits(30),
        )

    def for_steps(self, scope: Scope, rng: Random) -> "BatchingChoices":
        """Steps see tanks for themselves, but neither shelf lives nor transfers that pass through a tank."""
        chances = {True: REMEDIES.step_match_if_perishable, False: REMEDIES.step_match}
        matched = tuple(name for name in self.matched if rng.random() < chances[scope.perishes(name)])
        return replace(self, caps=dict.fromkeys(scope.tight, 1), matched=matched, seed=rng.getrandbits(30))

    def varied(self, scope: Scope, options: PlanOptions, rng: Random) -> "BatchingChoices":
        """Near to some that worked, and perhaps bolder."""
        keeping = REMEDIES.keep_by_stability if options.strategy == "stability" else REMEDIES.keep_by_makespan
        keeps = self.cautious(scope, options).keeps != "none" and rng.random() < keeping
        toggled = _some(scope.tight, REMEDIES.toggle_cap, rng)
        return replace(
            self,
            caps={m: self.caps.get(m, 1) for m in scope.tight if (m in self.caps) != (m in toggled)},
            reserves={m: rng.choice((n, n, *REMEDIES.varied_reserves)) for m, n in self.reserves.items()},
            matched=_some(self.matched, REMEDIES.varied_match, rng),
            keeps=rng.choice(("needed", "all")) if keeps else "none",
            grows=keeps and rng.random() < REMEDIES.grow_kept,
            sizes=rng.randint(1, REMEDIES.most_sizes) if options.method == "best" else self.sizes,
            evenness=rng.choice(REMEDIES.varied_evenness),
            noise=rng.choice(REMEDIES.varied_noise),
            seed=rng.getrandbits(30),
        )

    def _keeping_otherwise(self, scope: Scope) -> "BatchingChoices":
        """First with the usual reserves, then with the sizes as they are, and then with nothing kept."""
        keeps: Keeping = "all" if self.keeps == "needed" or self.grows else "none"
        reserves = {name: _usual_reserve(scope, name) for name in scope.returns}
        return replace(self, keeps=keeps, grows=self.grows and self.keeps == "needed", reserves=reserves)


def _some(materials: Iterable[str], chance: float, rng: Random) -> tuple[str, ...]:
    return tuple(name for name in materials if rng.random() < chance)


def _usual_reserve(scope: Scope, material: str) -> float:
    """A task that returns its own input does so once. Further down a loop, one batch often becomes two."""
    return 1 if set(scope.returns[material]) <= set(scope.consumers[material]) else 2


def _has_small_tank(scope: Scope, material: str) -> bool:
    given = max(scope.most_moved(task, "outputs", material) for task in scope.producers[material])
    taken = max(scope.most_moved(task, "inputs", material) for task in scope.consumers[material])
    return 0 < scope.tank(material) <= BATCHING.small_tank * min(given, taken)
