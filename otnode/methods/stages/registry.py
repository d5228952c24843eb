"""The stages, by the name that a decision gives."""

from otnode.methods.messages import StageName
from otnode.methods.stages.best_effort import BestEffort
from otnode.methods.stages.cycles import CycleSearch
from otnode.methods.stages.iteration import Feasibility, Iteration
from otnode.methods.stages.probes import Descent, Elastic, LeastUnmet
from otnode.methods.stages.rounding import Rounding
from otnode.methods.stages.stage import Stage
from otnode.methods.stages.tie_break import TieBreak
from otnode.methods.stages.vertex import Vertex

STAGES: dict[StageName, type[Stage]] = {
    "cycles": CycleSearch,
    "iterate": Iteration,
    "feasible": Feasibility,
    "most": BestEffort,
    "rounding": Rounding,
    "vertex": Vertex,
    "tie_break": TieBreak,
    "elastic": Elastic,
    "least_unmet": LeastUnmet,
    "descent": Descent,
}
