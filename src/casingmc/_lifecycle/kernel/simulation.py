"""Runs linked cases on the kernel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from casingmc._core.types import Array
from casingmc._lanes.groups import Tree
from casingmc._lanes.program import FIRST_ROUTINE, Program
from casingmc._lanes.ranges import ANYTHING, Range
from casingmc._lanes.sieve import block_for, start_machines
from casingmc._lifecycle.kernel.linking import link_cases
from casingmc._lifecycle.kernel.search import run_lifecycles
from casingmc._lifecycle.kernel.tracing import Traced
from casingmc._lifecycle.kernel.workspace import (
    MARGIN,
    ROUTINES_PER_CAUSE,
    Outcomes,
    Schedule,
    start_workspace,
)

# Bytes of registers to aim at: large blocks fill the vectors of undecided lanes, and small ones
# stay in cache.
_CACHE_BYTES = 2**20
_BLOCKS = (512, 1024, 2048, 4096)
# Instructions times lifecycles in one call, about a tenth of a second.
_WORK_PER_CHUNK = 2**31
_USUAL_GAIN_OF_GROUPS = 24


@dataclass(frozen=True)
class Simulation:
    """Cases of one structure, ready to run."""

    program: Program
    groups: Program
    tree: Tree
    schedule: Schedule

    @staticmethod
    def of(traced: Sequence[Traced], supplied: Range = ANYTHING) -> "Simulation":
        """Any scores that are supplied to a run must keep to this range."""
        return Simulation(*link_cases(traced, supplied))

    @property
    def block(self) -> int:
        if self.tree.tops:
            return block_for(self.tree)
        program = self.program
        wide = program.registers - program.ports - program.constants.shape[1]
        return max([_BLOCKS[0], *(size for size in _BLOCKS if 4 * wide * size <= _CACHE_BYTES)])

    @property
    def chunk(self) -> int:
        """Lifecycles worth one call."""
        program, schedule = self.program, self.schedule
        months = int(schedule.windows[-1, 1])
        margins = int(np.diff(program.tapes)[FIRST_ROUTINE + MARGIN :: ROUTINES_PER_CAUSE].sum())
        stepped = months * (margins + 4 * (len(schedule.factors) + len(schedule.monthly)))
        # Early exit leaves about a window to step, where the months are drawn once for all rows.
        saving = 64 if schedule.shared_months else 4 if schedule.early_exit else 1
        work = len(program.constants) * (schedule.row_cost + stepped // saving)
        work //= _USUAL_GAIN_OF_GROUPS if self.tree.tops else 1
        return int(np.clip(_WORK_PER_CHUNK // max(work, 1), 64, 2**22)) // 64 * 64

    def run(
        self,
        first: int,
        count: int,
        *,
        one_by_one: bool = False,
        supplied: Array | None = None,
        block: int | None = None,
    ) -> Outcomes:
        """The failures among lifecycles `first` to `first + count - 1` of each case."""
        schedule, tree, block = self.schedule, self.tree, block or self.block
        points, causes = len(schedule.reach), len(schedule.cause_spans)
        shape = (points, count) if one_by_one else (0, 0)
        outcomes = Outcomes(
            np.zeros((points, schedule.windows[-1, 1], causes), np.int64),
            np.zeros((points, schedule.place_of_row[-1] + 1, causes), np.int64),
            *(np.zeros(shape, kind) for kind in (np.int32, np.int32, np.int32, np.float32)),
        )
        machines, sieve = start_machines(self.program, self.groups, tree, block, supplied, first)
        work = start_workspace(machines[0], schedule, tree)
        run_lifecycles(machines, tree, sieve, schedule, work, (first, first + count), outcomes)
        return outcomes
