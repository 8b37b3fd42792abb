"""Hotelling's T²: how far scores lie from the cloud of the training scores."""

import numpy as np

from solver.common.arrays import Floats
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import matrix_of


class Cloud:
    """The training scores, in the directions in which they vary."""

    def __init__(self, scores: Floats) -> None:
        self.scores, self.centre = scores, scores.mean(axis=0)
        peaks = np.abs(scores).max(axis=0)
        unit = np.where(peaks > 0, peaks, 1.0)
        _, spreads, axes = np.linalg.svd((scores - self.centre) / unit, full_matrices=False)
        varied = spreads > 1e-6 * np.sqrt(len(scores))
        self._whitening = np.sqrt(len(scores) - 1) * axes[varied].T / spreads[varied] / unit[:, None]

    @classmethod
    def of(cls, training: DatasetFactors, mode: int) -> "Cloud":
        """Of the samples that hold any data."""
        return cls(matrix_of(training.factors[mode])[reference_samples(training, mode)])

    @property
    def rank(self) -> int:
        """The number of those directions."""
        return self._whitening.shape[1]

    def distances(self, scores: Floats) -> Floats:
        """T² for each row of `scores`."""
        return (((scores - self.centre) @ self._whitening) ** 2).sum(axis=1)

    def held_out_distances(self) -> Floats:
        """Each training sample's T² among the others alone, by the Sherman-Morrison formula."""
        count, distances = len(self.scores), self.distances(self.scores)
        left = np.maximum(1 - count * distances / (count - 1) ** 2, 1e-9)
        return count**2 * (count - 2) / (count - 1) ** 3 * distances / left

    def direction(self, row: Floats) -> Floats:
        """S⁻¹ (row − centre), whose product with (row − centre) is T²."""
        return self._whitening @ ((row - self.centre) @ self._whitening)


def reference_samples(training: DatasetFactors, mode: int) -> np.ndarray:
    """For each training sample, whether it holds any data."""
    return np.isfinite(training.misfits.get(mode, training.residuals[mode]))
