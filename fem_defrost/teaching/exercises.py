"""Marks the answer to an exercise, without giving the right one away."""

import numpy as np
from numpy.typing import ArrayLike


def check_answer(answer: ArrayLike | None, reference: ArrayLike, within: float = 0.01) -> bool:
    """Print and return whether a number or array is right, `within` a share of the largest entry."""
    objection = _objection(answer, np.asarray(reference, dtype=float), within)
    print(objection or "Right.")
    return objection is None


def _objection(answer: ArrayLike | None, reference: np.ndarray, within: float) -> str | None:
    if answer is None:
        return "Not answered yet: put your answer in place of None."
    wanted = f"an array of shape {reference.shape}" if reference.ndim else "one number"
    try:
        given = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        return f"Not yet: the answer is {wanted}, with no unit."
    if given.shape != reference.shape:
        return f"Not yet: the answer is {wanted}, and yours has the shape {given.shape}."
    if not np.isfinite(given).all():
        return "Not yet: your answer is not finite."
    is_wrong = np.abs(given - reference) > within * np.abs(reference).max()
    if not is_wrong.any():
        return None
    first = tuple(np.argwhere(is_wrong)[0].tolist())
    subject = f"entry {list(first)}" if first else "your answer"
    return f"Not yet: {subject} is too {'high' if given[first] > reference[first] else 'low'}."
