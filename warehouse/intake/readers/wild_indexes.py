"""Which steps of a meter's index cannot be trusted, once it has fallen or jumped.

Step `n` leads from reading `n - 1` to reading `n`. A break is a fall, or a rise that is too fast.
"""

import numpy as np
from numpy.typing import NDArray

# How many readings away the other end of a glitch is looked for. It bounds the work on a meter
# that turns back all day.
_REACH = 10_000

Steps = NDArray[np.int64]
Flags = NDArray[np.bool_]


def doubtful_steps(steps: Steps, too_fast: Flags) -> Flags:
    """Of one unbroken series. `steps[0]` is 0."""
    breaks = (steps < 0) | too_fast
    in_glitch = _glitches(steps)
    return in_glitch | breaks | _stuck(steps, breaks, breaks & ~in_glitch)


def _glitches(steps: Steps) -> Flags:
    """From where the index leaves its course to where it is back on it, however small the jump."""
    level, found = steps.cumsum(), np.zeros(len(steps), bool)
    back_at = 0
    for fall in np.flatnonzero(steps < 0).tolist():
        high, low = int(level[fall - 1]), int(level[fall])
        first = max(back_at, fall - _REACH)
        below = np.flatnonzero(level[first:fall] <= low)
        above = np.flatnonzero(level[fall : fall + _REACH] >= high)
        # Ordinary use also passes those levels, but in steps that are small beside the fall.
        jump, rebound = (
            step if step and int(steps[step]) * 2 >= high - low else None
            for step in (
                first + int(below[-1]) + 1 if len(below) else None,
                fall + int(above[0]) if len(above) else None,
            )
        )
        if jump and rebound:
            # Either side may be the wild one. Most readings around them are right.
            found[[jump, rebound]] = True
            around = level[max(0, 2 * jump - rebound) : 2 * rebound - jump]
            if (around > (high + low) // 2).mean() > 0.5:
                jump = None
        if jump:
            found[jump : fall + 1] = True
        elif rebound:
            found[fall : rebound + 1] = True
            back_at = rebound
    return found


def _stuck(steps: Steps, breaks: Flags, lasting: Flags) -> Flags:
    """An index that stands still beside a break from which it does not come back is no nil use.

    It is a placeholder at the file's edge, or a logger that hung and then caught up.
    """
    found = np.zeros(len(steps), bool)
    edges = [0, *np.flatnonzero(breaks).tolist(), len(steps)]
    for previous, at, following in zip(edges, edges[1:], edges[2:], strict=False):
        if not lasting[at]:
            continue
        before, after = slice(previous + 1, at), slice(at + 1, following)
        for side, other in ((before, after), (after, before)):
            # A register that is at rest for most of the file is simply not in use.
            is_outweighed = steps[other].any() or len(steps[other]) >= len(steps[side])
            found[side] |= is_outweighed and not steps[side].any()
        if steps[at] > 0 and steps[after].any() and steps[before].any():
            last_moved = before.start + int(np.flatnonzero(steps[before])[-1])
            found[last_moved + 1 : at] = True
    return found
