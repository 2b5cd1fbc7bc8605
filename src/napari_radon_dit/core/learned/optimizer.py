"""Adam along the principal axes of the gradients, which needs about half as many steps.

This is SOAP: Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam", ICLR 2025.
"""

import numpy as np

from ..runtime.validation import Array

_MEAN_SHARE = 0.05  # of the newest gradient, in the running mean...
_SQUARE_SHARE = 0.02  # ...and in the running squares
_STEPS_WITH_SAME_AXES = 20  # they change slowly, and cost as much as a step


class Optimizer:
    """Moves one array of weights, in place."""

    def __init__(self, weights: Array) -> None:
        self._weights = weights.reshape(-1, weights.shape[-1] if weights.ndim > 1 else 1)
        self._steps = 0
        self._mean = np.zeros_like(self._weights)
        self._square = np.zeros_like(self._weights)
        self._products = [np.zeros((side, side), np.float32) for side in self._weights.shape]
        self._axes: list[Array] = []

    def step(self, gradient: Array, rate: float) -> None:
        gradient = gradient.reshape(self._weights.shape)
        self._steps += 1
        for products, side in zip(self._products, (gradient, gradient.T), strict=True):
            products += _SQUARE_SHARE * (side @ side.T - products)
        if self._steps < _STEPS_WITH_SAME_AXES or self._steps % _STEPS_WITH_SAME_AXES == 0:
            self._axes = [np.linalg.eigh(products)[1] for products in self._products]
        left, right = self._axes
        self._mean += _MEAN_SHARE * (gradient - self._mean)
        self._square += _SQUARE_SHARE * (np.square(left.T @ gradient @ right) - self._square)
        mean = left.T @ self._mean @ right / (1 - (1 - _MEAN_SHARE) ** self._steps)
        size = np.sqrt(self._square / (1 - (1 - _SQUARE_SHARE) ** self._steps))
        self._weights -= rate * left @ (mean / (size + np.finfo(np.float32).eps)) @ right.T
