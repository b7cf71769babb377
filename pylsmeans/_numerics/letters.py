"""Compact letter displays: groups of means that do not differ."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools


def letter_groups(differs: ArrayLike) -> Bools:
    """Return a column for each letter; two rows share one exactly when they do not differ."""
    alike = ~np.asarray(differs, dtype=bool)
    np.fill_diagonal(alike, True)
    uncovered = alike.copy()
    groups = []
    for row in range(len(alike)):
        while uncovered[row].any():
            members = np.zeros(len(alike), dtype=bool)
            candidates = alike[row].copy()
            wanted = uncovered[row].copy()
            while candidates.any():
                fresh = candidates & wanted
                pick = (fresh if fresh.any() else candidates).argmax()
                members[pick] = True
                candidates &= alike[pick]
                candidates[pick] = False
            uncovered[np.ix_(members, members)] = False
            groups.append(members)
    return np.array(groups, dtype=bool).reshape(-1, len(alike)).T
