"""Compact letter displays: groups of means that do not differ.

A set of rows is a Python integer here, with bit i set when row i belongs.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools

# Unequal SEs can make the number of maximal groups exponential in the number of means.
_MOST_GROUPS = 2000
_MOST_COMPARISONS = 3_000_000


def letter_groups(differs: ArrayLike) -> Bools:
    """Return a column for each letter; two rows share one exactly when they do not differ.

    As in R, the letters are all the maximal groups of rows that do not differ, which is what
    Piepho's (2004) insert-and-absorb algorithm finds, ordered by their first row, then their
    second, and so on. When there are thousands, only enough of them to join every pair are kept.

    Examples
    --------
    >>> letter_groups([[0, 0, 1], [0, 0, 0], [1, 0, 0]]).astype(int).tolist()
    [[1, 0], [1, 1], [0, 1]]
    """
    differs = np.asarray(differs, dtype=bool)
    if differs.ndim != 2 or not np.array_equal(differs, differs.T):
        raise ValueError("differs must be a symmetric square matrix, with a row for each mean.")
    size = len(differs)
    if size == 0:
        return np.zeros((0, 0), dtype=bool)
    packed = np.packbits(~differs & ~np.eye(size, dtype=bool), axis=1, bitorder="little")
    alike = [int.from_bytes(row.tobytes(), "little") for row in packed]
    groups = _all_maximal_groups(alike) or _covering_groups(alike)
    raw = b"".join(group.to_bytes(packed.shape[1], "little") for group in groups)
    bits = np.frombuffer(raw, dtype=np.uint8).reshape(len(groups), -1)
    members = np.unpackbits(bits, axis=1, count=size, bitorder="little").astype(bool)
    order = sorted(range(len(groups)), key=lambda g: members[g].tobytes(), reverse=True)
    return members[order].T


def _all_maximal_groups(alike: list[int]) -> list[int] | None:
    """Insert one row at a time and absorb nested groups; None if there are too many."""
    groups = [1]
    comparisons = 0
    for row in range(1, len(alike)):
        overlaps = {group & alike[row] for group in groups}
        joined: list[int] = []
        for overlap in sorted(overlaps, key=lambda rows: (rows.bit_count(), rows), reverse=True):
            for larger in joined:
                comparisons += 1
                if overlap & larger == overlap:
                    break
            else:
                joined.append(overlap)
        absorbed = set(joined)
        groups = [group for group in groups if group not in absorbed]
        groups += [overlap | 1 << row for overlap in joined]
        if len(groups) > max(_MOST_GROUPS, len(alike)) or comparisons > _MOST_COMPARISONS:
            return None
    return groups


def _covering_groups(alike: list[int]) -> list[int]:
    """Grow a maximal group from each pair without a letter, favouring other such pairs."""
    unlettered = [others or 1 << row for row, others in enumerate(alike)]
    groups = []
    for first in range(len(alike)):
        while unlettered[first]:
            members, group = [first], 1 << first
            candidates, wanted = alike[first], unlettered[first]
            while candidates:
                row = (candidates & wanted or candidates).bit_length() - 1
                members.append(row)
                group |= 1 << row
                candidates &= alike[row]
                wanted |= unlettered[row]
            outside = ~group
            for row in members:
                unlettered[row] &= outside
            groups.append(group)
    return groups
