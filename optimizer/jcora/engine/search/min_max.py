"""Minimising the largest cost in each cell: bound, search without recompression, then with."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dcfiles.errors import InputError
from jcora.engine.answers import Answer, answers_of
from jcora.engine.arrays import join, take
from jcora.engine.assignment import exact, knapsack
from jcora.engine.assignment.feasibility import Test
from jcora.engine.assignment.needs import Needs
from jcora.engine.assignment.spare_capacity import costs_under, hand_out
from jcora.engine.controls import Controls
from jcora.engine.modes import OFFLOADING, WITHOUT_RECOMPRESSION, Mode
from jcora.engine.problem import Problem, build_problem
from jcora.engine.search.bracket import Bracket, narrow
from jcora.engine.search.estimate import estimate
from jcora.engine.user.problems import EVERYONE_LOCAL, Allocation, UserProblems
from jcora.scenario import Scenario

MakeTest = Callable[[Controls], Test]

_HEURISTIC_TOLERANCE = 1e-4
_ONLY_EXACT = "This heuristic found no plan, so this is the first that the exact test found."


def solve_problem(problem: Problem, controls: Controls) -> list[Answer]:
    """The optimum of (P1) by Algorithm 1, or of (P1-ext) if the fog may recompress."""
    search = search_problem(problem, controls)
    search.hand_out_spare_capacity()
    return search.answers(proves=True)


def search_problem(problem: Problem, controls: Controls) -> "MinMax":
    """The finished search, whose plans have only the shares that they need."""
    if problem.fog is None:
        search = MinMax(problem, controls)
        search.run_without_recompression()
    else:
        search = _from_the_plan_without_recompression(problem, controls)
        search.run(exact.make_test)
    return search


def solve_heuristically(
    make_test: MakeTest, scenarios: Sequence[Scenario], controls: Controls
) -> list[Answer]:
    """(P1-ext) with a test that may miss plans."""
    search = _from_the_plan_without_recompression(heuristic_problem(scenarios), controls)
    search.run(make_test, proves=False)
    # A heuristic's failure proves nothing, so it may not say "infeasible" alone.
    stuck = [index for index, bracket in enumerate(search.brackets) if bracket.allocation is None]
    search.run(exact.make_test, cells=stuck, stop_at=-math.inf)
    search.hand_out_spare_capacity()
    answers = search.answers(proves=False)
    for index in stuck:
        if answers[index].plans:
            answers[index] = answers[index]._replace(reasons=(_ONLY_EXACT,))
    return answers


def heuristic_problem(scenarios: Sequence[Scenario]) -> Problem:
    """The problem as the paper's heuristics take it, with one codec at each end."""
    problem = build_problem(scenarios, recompress=True)
    if any(codecs and codecs.usable.shape[1] > 1 for codecs in (problem.device, problem.fog)):
        raise InputError(
            "The paper's heuristics take one device codec and one fog codec for each user. "
            "Choose the solver jcora or exact to pick among several."
        )
    return problem


def _from_the_plan_without_recompression(problem: Problem, controls: Controls) -> "MinMax":
    search = MinMax(problem, controls)
    search.run_without_recompression(stop_at=controls.stop_at(0.5))
    search.hand_out_spare_capacity()
    search.allow_recompression()
    return search


class MinMax:
    """The searches of a batch's cells. They run in step, so that one call finds all their needs."""

    def __init__(self, problem: Problem, controls: Controls) -> None:
        self.problem, self.controls = problem, controls
        self.problems = UserProblems(problem)
        self._needs = Needs(self.problems)
        self._ceilings = problem.largest(self.problems.ceiling)
        self.brackets = [Bracket(proven=floor) for floor in self._floors(WITHOUT_RECOMPRESSION)]

    def run_without_recompression(self, stop_at: float | None = None) -> None:
        """Algorithm 1 with the test of Algorithm 2, from an estimate of each optimum."""
        floors = np.array([bracket.proven for bracket in self.brackets])
        estimates = estimate(self._needs, floors, np.array(self._ceilings))
        self.run(knapsack.make_test, stop_at=stop_at, estimates=estimates.tolist())

    def run(
        self,
        make_test: MakeTest,
        *,
        cells: Iterable[int] | None = None,
        stop_at: float | None = None,
        proves: bool = True,
        estimates: Sequence[float] = (),
    ) -> None:
        """Narrow the brackets of ``cells``, by default all, with this test."""
        problem, controls = self.problem, self.controls
        moment = controls.stop_at() if stop_at is None else stop_at
        out_of_time = functools.partial(controls.past, moment)
        local_costs, searches = self.problems.local.cost.tolist(), {}
        for index in range(len(problem.cells)) if cells is None else cells:
            cell = problem.cells[index]
            tolerance = controls.tolerance_for(len(cell.users))
            if not proves and controls.tolerance is None:
                tolerance = max(tolerance, _HEURISTIC_TOLERANCE)
            searches[index] = narrow(
                self.brackets[index],
                jumps=sorted(set(local_costs[cell.span]) - {math.inf}),
                ceiling=self._ceilings[index],
                tolerance=tolerance,
                out_of_time=out_of_time,
                proves=proves,
                estimate=estimates[index] if estimates else math.nan,
            )
        test = make_test(controls)
        targets = {i: target for i, search in searches.items() if (target := next(search, None))}
        while targets:
            self._report(targets)
            wedc = np.full(len(problem.cells), np.nan)
            wedc[list(targets)] = [target.wedc for target in targets.values()]
            self._needs.update(wedc[problem.cell_of])
            for index, found in test(self._needs, targets).items():
                try:
                    targets[index] = searches[index].send(found)
                except StopIteration:
                    del targets[index]

    def hand_out_spare_capacity(self) -> None:
        """Leave nothing idle in any plan. No user's cost rises."""
        planned = np.array([bracket.allocation is not None for bracket in self.brackets])
        joined = hand_out(self.problems, self._joined(), planned)
        cell_of = self.problem.cell_of[joined.users]
        joined = take(joined, cell_of.argsort(kind="stable"))
        ends = np.bincount(cell_of, minlength=len(planned)).cumsum().tolist()
        for bracket, start, end in zip(self.brackets, [0, *ends], ends, strict=False):
            if bracket.allocation is not None:
                bracket.allocation = take(joined, slice(start, end))

    def allow_recompression(self) -> None:
        """Go on from the plans in hand, and only ever down. Their bounds no longer hold."""
        costs = self.problem.largest(costs_under(self.problems, self._joined()))
        for bracket, floor, cost in zip(
            self.brackets, self._floors(OFFLOADING), costs, strict=True
        ):
            bracket.proven = floor
            if bracket.allocation is not None:
                bracket.high = cost

    def answers(self, *, proves: bool) -> list[Answer]:
        """Each cell's plan and bound, or why it has none."""
        allocations = [bracket.allocation for bracket in self.brackets]
        bounds = [bracket.proven for bracket in self.brackets]
        return answers_of(self.problems, allocations, bounds, self._needs.variables, proves=proves)

    def _joined(self) -> Allocation:
        found = (bracket.allocation for bracket in self.brackets)
        return join([EVERYONE_LOCAL, *(one for one in found if one is not None)])

    def _floors(self, modes: Sequence[Mode]) -> list[float]:
        """In each cell, the largest cost that is left when every user has the cell to itself."""
        return self.problem.largest(self.problems.least_costs(modes))

    def _report(self, cells: Iterable[int]) -> None:
        widest = min(cells, key=lambda i: self.brackets[i].proven / (self.brackets[i].high or 1))
        bracket, users = self.brackets[widest], len(self.problem.cells[widest].users)
        self.controls.report(bracket.high, bracket.proven, users)
