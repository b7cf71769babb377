"""Evenly spread points on a sphere, and reproducible rotations of them."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats

# Primes p with a smooth p - 1, which the search's FFT likes, and a primitive root of each.
_PRIMITIVE_ROOTS = {257: 3, 769: 11, 3329: 3, 12289: 11, 40961: 3}
LATTICE_SIZES = tuple(_PRIMITIVE_ROOTS)


@lru_cache(maxsize=16)
def sphere_points(dimension: int, size: int) -> NDArray[np.float32]:
    """Map a lattice to unit vectors, one a column, by a map that preserves area.

    Coordinates are taken two at a time: an angle, and a beta-distributed share of the length.
    """
    cube = iter(_lattice(dimension - 1, size))
    remaining = np.ones(size)
    rows = []
    for left in range(dimension, 1, -2):
        angle = 2 * np.pi * next(cube)
        kept = np.abs(2 * next(cube) - 1) ** (2 / (left - 2)) if left > 3 else np.zeros(size)
        if left == 3:
            height = 2 * next(cube) - 1
            rows.append(np.sqrt(remaining) * height)
            kept = height**2
        radius = np.sqrt(remaining * (1 - kept))
        rows += [radius * np.cos(angle), radius * np.sin(angle)]
        remaining = remaining * kept
    return np.array(rows, dtype=np.float32)


def rotations(dimension: int, count: int, stream: np.random.RandomState) -> Floats:
    """Draw uniformly distributed orthogonal matrices."""
    q, r = np.linalg.qr(stream.standard_normal((count, dimension, dimension)))
    return q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None, :]


def _lattice(dimension: int, size: int) -> Floats:
    """A rank-1 lattice in the unit cube, by the fast component-by-component search."""
    powers = np.array([1])
    while powers.size < size - 1:
        powers = np.append(powers, powers * pow(_PRIMITIVE_ROOTS[size], powers.size, size) % size)
    powers = powers[: size - 1]
    x = powers / size
    kernel = 2 * np.pi**2 * (x * x - x + 1 / 6)
    spectrum = np.fft.rfft(kernel)
    product = np.ones(size - 1)
    generator = []
    for _ in range(dimension):
        errors = np.fft.irfft(spectrum * np.fft.rfft(product).conj(), size - 1)
        # Symmetric candidates tie; take the first, so that rounding cannot choose among them.
        best = int(np.argmax(errors <= errors.min() + 1e-10 * product.sum()))
        generator.append(powers[best])
        product *= 1 + min(0.2, 0.5 / dimension) * np.roll(kernel, -best)
    return (np.outer(generator, np.arange(size)) % size + 0.5) / size
