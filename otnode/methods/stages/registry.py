"""The stages, by the name that a decision gives."""

from otnode.methods.messages import StageName
from otnode.methods.stages.cycles import CycleSearch
from otnode.methods.stages.iteration import Feasibility, Iteration
from otnode.methods.stages.rounding import Rounding
from otnode.methods.stages.stage import Stage

STAGES: dict[StageName, type[Stage]] = {
    "cycles": CycleSearch,
    "iterate": Iteration,
    "feasible": Feasibility,
    "rounding": Rounding,
}
