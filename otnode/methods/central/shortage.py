"""Ship as much as fits, and that at least cost, in two solves.

The first serves the most. Its prices tell which amounts every such plan holds at a bound, and the second
finds the cheapest plan that keeps them there. So no large price takes digits from the real costs. Adding
enough of the first prices to the second gives those that prove the plan under `edge`'s shortage price.
"""

from dataclasses import replace

import numpy as np

from otnode.methods.central.highs import TOLERANCE, NotSolved
from otnode.methods.central.programmes import Optimiser
from otnode.methods.central.proofs import refutes
from otnode.methods.checks.stopping import Snapshot
from otnode.methods.messages import GREATEST_PENALTY
from otnode.methods.model.relaxing import all_served, left_over, serving_most, sinks, with_optional_supplies
from otnode.methods.model.subproblem import Subproblem
from otnode.methods.stages.probes import FINEST
from otnode.methods.stages.shortage_price import first_price, one_digit
from otnode.methods.stages.stage import RootState


class Shortage:
    def __init__(self, stated: Subproblem, root: RootState, optimiser: Optimiser) -> None:
        self._local = local = with_optional_supplies(stated, 0.0, 0.0)
        self._root, self._optimiser = root, optimiser
        self._serving = serving_most(local)
        self.most = most = optimiser.best(self._serving, root.scales.mean_flow, 1.0)
        """A plan that serves the most. None if the bounds and limits rule out every plan."""
        self.is_short = False
        if most:
            unmet, served = left_over(local, most.flows, sinks).sum(), most.flows[sinks(local)].sum()
            self.is_short = bool(unmet > FINEST * served + root.absorbed)
            if self.is_short and not refutes(most, all_served(local), root):
                raise NotSolved
            if not unmet:
                idle = {row: 0.0 * each for row, each in most.multipliers.items()}
                self.most = optimiser.snapshot(local, most.flows, 0.0 * most.prices, idle)

    def cheapest(self) -> tuple[Snapshot, float] | None:
        """The plan, and the shortage price at which its prices prove it. None if the cost has no floor."""
        local, most, scales = self._local, self.most, self._root.scales
        assert most
        held_by = most.reduced_costs(self._serving)
        held = np.abs(held_by) > TOLERANCE
        tight = {row: each > TOLERANCE for row, each in most.multipliers.items()}
        lower, upper = (np.where(held, most.flows, bound) for bound in (local.lower, local.upper))
        plan = self._optimiser.best(
            replace(local, lower=lower, upper=upper), scales.mean_flow, scales.usual_cost, tight
        )
        if plan is None:
            return None
        movable = held & (local.lower < local.upper)
        needed = [-plan.reduced_costs(local)[movable] / held_by[movable]]
        needed += [-plan.multipliers[row][on] / most.multipliers[row][on] for row, on in tight.items()]
        weight = float(np.concatenate(needed).max(initial=0))
        if weight > GREATEST_PENALTY:
            raise NotSolved
        # In a closed part the source and the sink of a unit each earn the shortage price.
        params = self._root.params
        earners = 1 if params.open else 2
        price = max(one_digit(weight / earners), first_price(scales, self._root.settings, params.height))
        prices = plan.prices + earners * price * most.prices + (earners - 1) * price
        multipliers = {
            row: np.maximum(each + earners * price * most.multipliers[row], 0.0)
            for row, each in plan.multipliers.items()
        }
        return self._optimiser.snapshot(local, plan.flows, prices, multipliers), price
