"""Step-down p-values: free combinations, and the logical constraints of Shaffer and Westfall.

With hypotheses in order of significance, step j asks which sets could be true together, given
that j is true and all before it are false. A set cannot be if it implies an earlier hypothesis,
that is, spans its row. The step's p-value is the largest over those sets (Westfall 1997, JASA 92).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pylsmeans._numerics.multivariate_t import max_t_sf

_IN_SPAN = 1e-7
_MOST_STEPS = 100  # each needs a multivariate t probability
_MOST_DEPENDENT = {"Shaffer": 36, "Westfall": 28}  # all pairs of 9 and of 8 means
_MOST_BRANCHES = 200_000
_MOST_SETS = 5_000  # for Westfall
_ADVICE = 'Use adjusted("single-step") or adjusted("holm"), or test fewer.'


def _refuse(method: str, limit: str) -> ValueError:
    return ValueError(f'This family is too large for adjusted("{method}"): {limit}. {_ADVICE}')


def check_count(method: str, count: int, is_dependent: bool) -> None:
    if is_dependent and count > _MOST_DEPENDENT.get(method, count):
        limit = _MOST_DEPENDENT[method]
        raise _refuse(method, f"it has {count} linearly dependent hypotheses; the limit is {limit}")
    if method != "Shaffer" and count > _MOST_STEPS:
        raise _refuse(method, f"it has {count} hypotheses; the limit is {_MOST_STEPS}")


def _span(rows: np.ndarray) -> np.ndarray:
    _, values, vectors = np.linalg.svd(rows, full_matrices=False)
    return vectors[values > _IN_SPAN]


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def _branches(rows: np.ndarray, step: int) -> Iterator[np.ndarray | None]:
    """Each maximal set for this step, with None for every other branch of the search."""
    earlier = np.arange(len(rows)) < step
    rest = _span(rows[step:])
    if (_lengths(rows[:step] - rows[:step] @ rest.T @ rest) > _IN_SPAN).all():
        yield np.flatnonzero(~earlier)
        return
    pending = [(rows, step, earlier)]
    while pending:
        left, added, barred = pending.pop()
        direction = left[added] / np.linalg.norm(left[added])
        left = left - np.outer(left @ direction, direction)
        lengths = _lengths(left)
        implied = lengths <= _IN_SPAN
        if (implied & barred).any():
            yield None
            continue
        # Adding a row implies exactly those whose remainders are parallel to its own.
        unit = left / np.where(implied, np.inf, lengths)[:, None]
        parallel = np.abs(unit @ unit.T) > 1 - 1e-13
        addable = ~implied & ~parallel[:step].any(axis=0)
        yield None if addable.any() else np.flatnonzero(implied)
        barred = barred | (~implied & ~addable)
        for row in np.flatnonzero(addable):
            if not barred[row]:
                pending.append((left, int(row), barred))
                barred = barred | parallel[row]


def true_sets(rows: np.ndarray, method: str) -> list[list[np.ndarray]]:
    """For each step, the maximal sets that can be true. `rows` are in order of significance."""
    count = len(rows)
    rows = rows / _lengths(rows)[:, None]
    span = _span(rows)
    check_count(method, count, len(span) < count)
    if method == "free" or len(span) == count:
        return [[np.arange(step, count)] for step in range(count)]
    rows, branches = rows @ span.T, 0
    sets: list[list[np.ndarray]] = []
    for step in range(count):
        found = []
        for members in _branches(rows, step):
            branches += 1
            if branches > _MOST_BRANCHES:
                raise _refuse(method, f"its search passes the limit of {_MOST_BRANCHES:,} sets")
            if members is not None:
                found.append(members)
        # A repeat of an earlier hypothesis has no set; it takes that one's p-value.
        sets.append(sorted(found, key=len, reverse=True) or [np.array([step])])
    if method == "Westfall" and sum(map(len, sets)) > _MOST_SETS:
        raise _refuse(method, f"it needs more than the limit of {_MOST_SETS:,} probabilities")
    return sets


def shaffer(p: np.ndarray, sets: list[list[np.ndarray]]) -> np.ndarray:
    return np.minimum(np.maximum.accumulate(p * [len(found[0]) for found in sets]), 1.0)


def max_t_steps(
    t: np.ndarray,
    p: np.ndarray,
    sets: list[list[np.ndarray]],
    correlation: np.ndarray,
    df: float,
    two_sided: bool,
) -> tuple[np.ndarray, float]:
    """The adjusted p-values, and a bound on their error."""
    adjusted, largest, bound = np.empty(len(t)), 0.0, 0.0
    for step, found in enumerate(sets):
        for members in found:
            if min(len(members) * p[step], 1.0) <= largest:
                break  # by Bonferroni's inequality, no set this small can matter
            value, error = max_t_sf([t[step]], correlation[np.ix_(members, members)], df, two_sided)
            largest, bound = max(largest, value[0]), max(bound, error)
        adjusted[step] = largest
    return adjusted, bound
