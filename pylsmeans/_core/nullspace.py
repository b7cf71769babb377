"""The null space of a model matrix, and the test of estimability that rests on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

ALIAS_TOLERANCE = 1e-7  # R's lm: a column is aliased when so little of it is new
_CLEARLY_INDEPENDENT = 1e-3  # what a Cholesky factor, which squares errors, can vouch for
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class NullSpace:
    """One vector for each aliased column: that column minus its expression in the others.

    These vectors are sparse, unlike an orthonormal basis. A function is estimable when its
    product with each one cancels, and cancellation is judged against the size of the terms that
    cancel. So neither a covariate's units nor a large coefficient elsewhere can hide a failure.
    """

    vectors: np.ndarray  # coefficients x aliased columns, for columns of unit length
    lengths: np.ndarray  # of the columns
    aliased: np.ndarray
    noise: float = 0.0  # how inexact the dependences are in the data
    weakest: float = 1.0  # the smallest share of a kept column that is new

    @classmethod
    def full_rank(cls, size: int) -> NullSpace:
        return cls.of_unknowns(np.zeros(size, dtype=bool))

    @classmethod
    def of_unknowns(cls, unknown: np.ndarray) -> NullSpace:
        """Nothing is known about the flagged coefficients, and all about the others."""
        vectors = np.zeros((len(unknown), int(unknown.sum())))
        vectors[unknown, np.arange(vectors.shape[1])] = 1.0
        return cls(vectors, np.ones(len(unknown)), unknown)

    @property
    def dimension(self) -> int:
        return self.vectors.shape[1]

    @property
    def rank(self) -> int:
        return len(self.lengths) - self.dimension

    @property
    def unscaled(self) -> np.ndarray:
        """The vectors in the coefficients' own units."""
        return self.vectors / self.lengths[:, None]

    def repeated(self, times: int) -> NullSpace:
        """For `times` sets of coefficients on the same design, one after the other."""
        vectors = np.kron(np.eye(times), self.vectors)
        tiled = np.tile(self.lengths, times), np.tile(self.aliased, times)
        return NullSpace(vectors, *tiled, self.noise, self.weakest)

    def departures(self, rows: np.ndarray, tol: float) -> tuple[np.ndarray, np.ndarray]:
        """Each row's products with the vectors, and how large each may be by rounding alone."""
        scaled = rows / self.lengths
        sizes = np.abs(scaled)
        floor = _ROUNDING + 100 * self.noise + 1e-14 / self.weakest
        allowed = tol * (sizes @ np.abs(self.vectors)) + floor * sizes.max(axis=1, keepdims=True)
        return scaled @ self.vectors, allowed


def orthonormal(vectors: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns, with exact zeros in rows that are zero."""
    order = np.argsort(-np.abs(vectors).max(axis=1, initial=0), kind="stable")
    support = order[: np.count_nonzero(vectors.any(axis=1))]
    basis = np.zeros_like(vectors)
    basis[support] = np.linalg.qr(vectors[support])[0]
    return basis


def qr_triangle(matrix: np.ndarray) -> np.ndarray:
    """Up to the signs of its rows. A tall matrix is taken in blocks, to save two copies."""
    step = max(20_000, 20 * matrix.shape[1])
    if len(matrix) > step:
        starts = range(0, len(matrix), step)
        matrix = np.vstack([np.linalg.qr(matrix[i : i + step], mode="r") for i in starts])
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def column_lengths(matrix: np.ndarray) -> np.ndarray:
    lengths = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    return np.where(lengths > 0, lengths, 1.0)


def null_space(matrix: np.ndarray) -> NullSpace:
    """Alias the columns that R's `lm` aliases: each one that earlier columns already span."""
    size = matrix.shape[1]
    lengths = column_lengths(matrix)
    weakest = _smallest_pivot((matrix.T @ matrix) / np.outer(lengths, lengths))
    if weakest > _CLEARLY_INDEPENDENT:
        return NullSpace(np.zeros((size, 0)), lengths, np.zeros(size, dtype=bool), 0.0, weakest)
    triangle = qr_triangle(matrix) / lengths
    kept, weakest = independent_columns(triangle)
    vectors = np.eye(size)[:, ~kept]
    if kept.any() and not kept.all():
        q, r = np.linalg.qr(triangle[:, kept])
        vectors[kept] = -np.linalg.solve(r, q.T @ triangle[:, ~kept])
        vectors[np.abs(vectors) < _ROUNDING] = 0.0
    noise = float(np.linalg.norm(triangle @ vectors, axis=0).max(initial=0))
    return NullSpace(vectors, lengths, ~kept, noise, weakest)


def independent_columns(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """Flag, from the left, the unit-length columns that add something; and the least added."""
    rows, columns = matrix.shape
    found = np.empty((min(rows, columns), rows))
    kept = np.zeros(columns, dtype=bool)
    rank, weakest = 0, 1.0
    for j, column in enumerate(np.ascontiguousarray(matrix.T)):
        if rank == rows:
            break
        for _ in range(2):  # Gram-Schmidt is orthogonal to rounding only when done twice
            column = column - (found[:rank] @ column) @ found[:rank]
        new = float(np.linalg.norm(column))
        if new >= ALIAS_TOLERANCE:
            found[rank], kept[j] = column / new, True
            rank, weakest = rank + 1, min(weakest, new)
    return kept, weakest


def _smallest_pivot(gram: np.ndarray) -> float:
    try:
        return float(np.linalg.cholesky(gram).diagonal().min(initial=1.0))
    except np.linalg.LinAlgError:
        return 0.0
