"""Warnings about a solution: negative compartments, troughs too deep to follow, failed draws and missed pulses."""

import numpy as np

from hivfit.solve.ode.status import LOST_TROUGH, causes
from hivfit.solve.system import Solution, System

BELOW_ZERO = 1e-5  # of the compartment's greatest size
OUT_OF_REACH = 1e-130  # likewise
MAX_ERROR = 0.005
MAX_NAMED = 3
CAREFUL_STEPS = 20_000_000


def careful_step(system: System, span: float) -> float:
    """The step of a reference solve: short enough to catch an unmarked pulse, as far as the model's size allows."""
    return max(span, 1e-9) / float(np.clip(200_000 / system.lowered.n_states, 200, 20_000))


def _sizes(system: System, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The compartments over (draw, time, compartment), and each one's scale."""
    sizes = solution.states[..., : system.lowered.n_compartments]
    peaks = np.maximum(sizes.max(axis=1, keepdims=True), -sizes.min(axis=1, keepdims=True))
    if not np.isfinite(peaks).all():
        sizes = np.nan_to_num(sizes, posinf=0, neginf=0)
        peaks = np.abs(sizes).max(axis=1, keepdims=True)
    return sizes, peaks + 1e-7 * peaks.max(axis=2, keepdims=True)


def _listed(system: System, columns: np.ndarray) -> str:
    names = [system.compartment_names[column] for column in columns[:MAX_NAMED]]
    return ", ".join(names) + (f" and {len(columns) - MAX_NAMED} more" if len(columns) > MAX_NAMED else "")


def _share(affected: np.ndarray) -> str:
    return f" in {affected.sum():,} of {len(affected):,} draws" if len(affected) > 1 else ""


def negative_compartments(system: System, solution: Solution) -> list[str]:
    sizes, scales = _sizes(system, solution)
    if not (below := sizes < -BELOW_ZERO * scales).any():
        return []
    point, draw, column = np.argwhere(below.transpose(1, 0, 2))[0]
    before = max(np.flatnonzero(sizes[draw, :point, column] >= 0), default=0)
    ends = np.array([before + 1, before])
    crossing = np.interp(0, sizes[draw, ends, column], solution.times[ends])
    others = np.setdiff1d(np.flatnonzero(below.any(axis=(0, 1))), column)
    return [
        f"{system.compartment_names[column]} is negative after t = {crossing:.{2 if abs(crossing) >= 1 else 4}f}"
        + (f", and so later is {_listed(system, others)}," if len(others) else "")
        + f"{_share(below.any(axis=(1, 2)))}: more leaves than is there. Make its outflows vanish as it empties."
    ]


def lost_troughs(system: System, solution: Solution) -> list[str]:
    sizes, scales = _sizes(system, solution)
    faint = (1e-12 if solution.status_counts[LOST_TROUGH] else OUT_OF_REACH) * scales
    present = (sizes > faint) | (sizes < -faint)  # np.abs would copy the states, which are large
    if not (present[:, :-1] & ~present[:, 1:]).any():
        return []
    emptied = np.logical_or.accumulate(np.logical_or.accumulate(present, axis=1) & ~present, axis=1)
    if not (back := emptied & (sizes > 1e-6 * scales)).any():
        return []
    return [
        f"{_listed(system, np.flatnonzero(back.any(axis=(0, 1))))} falls too near 0 for the solver to follow, and "
        f"then rises again{_share(back.any(axis=(1, 2)))}. If it regrows from what was left, the timing is wrong."
    ]


def unsolved(system: System, solution: Solution) -> list[str]:
    if not (failed := np.isnan(solution.states).any(axis=2)).any():
        return []
    return [
        f"The equations cannot be solved up to time {solution.times[failed.any(axis=0)][0]:g}"
        f"{_share(failed.any(axis=1))}, where {causes(solution.status_counts)}. Intervals from then on are blank."
    ]


def warnings_of(system: System, solution: Solution) -> list[str]:
    return [text for check in (negative_compartments, lost_troughs, unsolved) for text in check(system, solution)]


def missed_turns(system: System, times: np.ndarray, draws: np.ndarray, tolerance: float) -> list[str]:
    """Warns if a reference solve, with far shorter steps, gives the same draws another solution."""
    step = careful_step(system, times.max() - system.model.start)
    sizes, scales = _sizes(system, usual := system.solve(times, draws, tolerance))
    careful = system.solve(times, draws, max(tolerance / 100, 1e-12), longest_step=step, most_steps=CAREFUL_STEPS)
    right = careful.states[..., : sizes.shape[2]]
    errors = np.nan_to_num(np.abs(usual.states[..., : sizes.shape[2]] - right) / (np.abs(right) + 0.01 * scales))
    if errors.max() <= MAX_ERROR:
        return []
    _, point, column = np.unravel_index(errors.argmax(), errors.shape)
    return [
        f"shorter steps change {system.compartment_names[column]} at time {usual.times[point]:g} by "
        f"{errors.max():.1%}: lower 'tolerance', or if a rate has a brief pulse, give the model a 'longest_step'"
    ]
