"""The course of a minimization, from which a hopeless one is recognized long before its iterations run out.

Near a minimum the steps shrink. Where there is none, they keep their size while the fit hardly improves, and some
parameters grow without end.
"""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import ITERATIONS

WINDOW = 30  # iterations over which progress is judged
LONG_WINDOW = 100  # the same, where no parameter grows, as when a scale shrinks to nothing
STEADY_STEP = 0.85  # the share of its size that a step keeps throughout the window, if no minimum is near
LEAST_STEP = 1e-4  # in standard units. A smaller one may be rounding, at a minimum that is ill conditioned.
CLEAR_GROWTH = 1.01  # of the largest parameter over the window, which rounding cannot explain
ROUNDING = 1e-9  # of the fit function
SMALL_FALL = 0.02  # of the fit function, over the window
NEARLY_EXACT = 0.001  # the least fit function that a fall is measured against, as it may be falling towards 0
FAR_OUT = 3.0  # standard units
WINDOWS_TO_WIN = 5  # that a later start may need, at its present pace, to reach the best minimum so far
NOT_SHRINKING = 0.95  # the growth over the long window, above which the parameters are not settling


@frozen
class _Stage:
    value: float
    step: float
    sizes: Array  # of the parameters, in the standard units of the start


class Course:
    def __init__(self, units: Array, iterations: int) -> None:
        """Whoever asks for more iterations than the default gets them all."""
        self.units = units
        self.patient = iterations > ITERATIONS
        self.stages: list[_Stage] = []

    def add(self, value: float, step: float, parameters: Array) -> None:
        self.stages = [*self.stages[-LONG_WINDOW:], _Stage(value, step, np.abs(parameters) / self.units)]

    def _growth(self, window: int) -> float:
        return float(self.stages[-1].sizes.max() / self.stages[-1 - window].sizes.max())

    def _is_stalled(self, window: int) -> bool:
        if self.patient or len(self.stages) <= window:
            return False
        first, *later = self.stages[-1 - window :]
        steady = min(stage.step for stage in later) > STEADY_STEP * first.step
        if later[-1].step < LEAST_STEP and self._growth(window) < CLEAR_GROWTH:
            return False
        return steady and first.value - later[-1].value < SMALL_FALL * max(first.value, NEARLY_EXACT)

    def has_no_minimum(self) -> bool:
        """Estimates that are on their way back from far out may yet find one."""
        if self._is_stalled(WINDOW) and self._growth(WINDOW) > 1 and self.stages[-1].sizes.max() > FAR_OUT:
            return True
        return self._is_stalled(LONG_WINDOW) and self._growth(LONG_WINDOW) > NOT_SHRINKING

    def rests_at_rounding(self) -> bool:
        """Whether the steps are small, and rounding has kept the fit function from changing for a whole window."""
        if len(self.stages) <= WINDOW or self.stages[-1].step >= LEAST_STEP or self._growth(WINDOW) >= CLEAR_GROWTH:
            return False
        first, last = self.stages[-1 - WINDOW], self.stages[-1]
        noise = max(ROUNDING * last.value, -2 * last.value, 0.0)  # ML's value at an exact fit can round to below 0
        return last.step > STEADY_STEP * first.step and abs(first.value - last.value) <= noise

    def cannot_reach(self, rival: float) -> bool:
        if len(self.stages) <= WINDOW or (self.patient and len(self.stages) <= LONG_WINDOW):
            return False
        fall = self.stages[-1 - WINDOW].value - self.stages[-1].value
        return self.stages[-1].value - rival > WINDOWS_TO_WIN * fall

    def runaways(self) -> list[int]:
        """The parameters that are far out and still growing, the furthest first."""
        sizes = self.stages[-1].sizes
        growing = sizes > self.stages[max(len(self.stages) - 1 - WINDOW, 0)].sizes
        chosen = np.flatnonzero(growing & (sizes > FAR_OUT))
        return [int(index) for index in chosen[np.argsort(-sizes[chosen].round(6), kind="stable")]]
