"""Spectral functions: each weighs the eigenvectors of a Laplacian by their eigenvalues, and so defines a kernel.

Learning a kernel's parameters from pairs of related nodes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pyterrier_kernels._utils.checks import check_choice, check_count, check_number, check_positive
from pyterrier_kernels.errors import InputError

SpectralFunction = Callable[[np.ndarray], np.ndarray]

_MAX_WEIGHT = 2.0  # the bound in the paper's linear program


@dataclass(frozen=True)
class Resistance:
    """``1 / (eigenvalue + epsilon)``. A smaller ``epsilon`` lets longer paths count."""

    epsilon: float = 0.3

    def __post_init__(self) -> None:
        check_positive('epsilon', self.epsilon)

    def __call__(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The weight of each eigenvalue."""
        return 1 / (eigenvalues + self.epsilon)


@dataclass(frozen=True)
class Diffusion:
    """``exp(-eigenvalue * sigma ** 2 / 2)``. A larger ``sigma`` lets longer paths count."""

    sigma: float = 1.0

    def __post_init__(self) -> None:
        check_positive('sigma', self.sigma)

    def __call__(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The weight of each eigenvalue."""
        return np.exp(-eigenvalues * self.sigma**2 / 2)


@dataclass(frozen=True)
class RandomWalk:
    """``(alpha - eigenvalue) ** steps``. It is a kernel only on the normalised Laplacian, whose spectrum ends at 2."""

    alpha: float = 2.0
    steps: int = 1

    def __post_init__(self) -> None:
        check_number('alpha', self.alpha, low=2)
        check_count('steps', self.steps)

    def __call__(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The weight of each eigenvalue."""
        return (self.alpha - eigenvalues) ** self.steps


@dataclass(frozen=True)
class NonParametric:
    """A falling staircase: ``weights[i]`` for eigenvalues up to ``limits[i]``, and 0 past the last limit.

    Without steps it has yet to be learned; see ``TextMetric.fit``, where ``penalty`` is the paper's ``b``.
    """

    limits: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()
    penalty: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        for name in ('limits', 'weights'):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        check_number('penalty', self.penalty)
        if len(self.limits) != len(self.weights) or np.any(np.diff(self.limits) <= 0):
            raise InputError('A NonParametric kernel needs rising limits, and one weight for each.')

    def __call__(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The weight of each eigenvalue."""
        if not self.limits:
            raise InputError(
                'The non-parametric kernel has not been learned. '
                "Use TextMetric(index, kernel='nonparametric').fit(related_pairs).kernel_."
            )
        return np.array([*self.weights, 0.0])[np.searchsorted(self.limits, eigenvalues)]


_BY_NAME: dict[str, Callable[[], SpectralFunction]] = {
    'resistance': Resistance,
    'diffusion': Diffusion,
    'random_walk': RandomWalk,
    'nonparametric': NonParametric,
}


def as_spectral_function(kernel: str | SpectralFunction) -> SpectralFunction:
    """A spectral function, from one or from its name."""
    if callable(kernel):
        return kernel
    check_choice('kernel', kernel, _BY_NAME)
    return _BY_NAME[kernel]()


def spectral_weights(function: SpectralFunction, eigenvalues: np.ndarray) -> np.ndarray:
    """``function`` at ascending eigenvalues, where it must be finite, never negative and never rising."""
    with np.errstate(all='ignore'):
        weights = np.broadcast_to(np.asarray(function(eigenvalues), float), eigenvalues.shape)
    slack = 1e-9 * np.abs(weights).max(initial=0)
    if not np.isfinite(weights).all() or (weights < -slack).any() or (np.diff(weights) > slack).any():
        raise InputError(
            f'The kernel {function!r} must be finite, non-negative and non-increasing for eigenvalues from 0 to '
            f'{eigenvalues[-1]:g}. Change it, or use Graph(normalised=True), whose eigenvalues end at 2.'
        )
    return np.maximum(weights, 0)


def separation(related: np.ndarray, unrelated: np.ndarray) -> float:
    """The area under the ROC curve: how often a related pair's distance is less than an unrelated pair's.

    >>> separation(np.array([1.0, 3.0]), np.array([2.0, 4.0]))
    0.75
    """
    from scipy import stats  # half a second to import

    ranks = stats.rankdata(np.concatenate([unrelated, related]))[: len(unrelated)]
    return float((ranks.mean() - (len(unrelated) + 1) / 2) / len(related))


def search_line(function: SpectralFunction, scale: float) -> Sequence[SpectralFunction]:
    """The settings of a one-parameter kernel that a line search tries, for eigenvalues of about ``scale``."""
    steps = (scale * 10.0 ** np.arange(-2, 2.1, 0.5)).tolist()
    if isinstance(function, Resistance):
        return [Resistance(step) for step in steps]
    if isinstance(function, Diffusion):
        return [Diffusion((2 / step) ** 0.5) for step in steps]
    if isinstance(function, RandomWalk):
        return [replace(function, alpha=2 + step) for step in [0.0, *steps]]
    raise InputError(f'The kernel {function!r} has no parameter to learn. Fit one of the named kernels.')


def line_search(
    function: SpectralFunction, scale: float, quality: Callable[[SpectralFunction], float]
) -> SpectralFunction:
    """The setting of ``function`` that has the highest ``quality``."""
    return max(search_line(function, scale), key=quality)


def solve_linear_program(eigenvalues: np.ndarray, agreement: np.ndarray, penalty: float) -> NonParametric:
    """Maximise ``sum(theta * (agreement - penalty * eigenvalues))`` over falling ``theta`` from 2 to 0.

    ``agreement[k]`` is the sum over related pairs of ``u_k(i) u_k(j)``. The corners of the feasible set are the
    staircases with one step, so the optimum is the step with the best running sum, and no solver is needed.
    """
    gains = np.cumsum(agreement - penalty * eigenvalues)
    # A step can fall only between eigenvalues that differ; the basis of a repeated one is arbitrary.
    gaps = np.diff(eigenvalues, append=eigenvalues[-1] + 2)
    ends = np.flatnonzero(gaps > 1e-9 * max(eigenvalues[-1], 1))
    best = ends[gains[ends].argmax()]
    if gains[best] <= 0:
        raise InputError('The best non-parametric kernel is zero. Lower its penalty, or give more related pairs.')
    return NonParametric((eigenvalues[best] + gaps[best] / 2,), (_MAX_WEIGHT,), penalty=penalty)
