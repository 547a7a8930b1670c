"""Gauss-Newton with a dogleg trust region (GNDL), the solver that the BTDM paper names.

Each step solves the Gauss-Newton system roughly, by preconditioned conjugate gradients. A ridge
that follows the residual keeps the terms from diverging and cancelling each other. Under
load, a stronger ridge comes first, and cools as that of ALS does.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg

from urabench_blocks.tensor.cooling import Cooling
from urabench_blocks.tensor.gramian import Gramian
from urabench_blocks.tensor.problem import Problem
from urabench_blocks.tensor.terms import Terms, energy, flatten, row_energies, unflatten

__all__ = ["gndl"]

CG_ITERATIONS = 8
CG_TOLERANCE = 0.05
# Each stage: the ridge in units of `Problem.doubt`, its ceiling, and the most steps.
STAGES = ((0.5, 0.12, 80), (0.05, 0.02, 40))
# A stage ends when a step gains this share of what a term gains by fitting noise.
TOLERANCE = 0.02
HOT_STEPS = 120
SWEEPS_IN_A_STEP = 3  # What a step is worth, to the cooling schedule.
REST = 0.002  # Terms rest when a step gains this share of an average term's energy, for each term.


def gndl(problem: Problem, rng: np.random.Generator) -> Terms:
    """Minimize ‖Y − Ŷ(z)‖² + λ‖z‖² for a falling λ.

    >>> from urabench_blocks.tensor.problem import random_terms
    >>> rng = np.random.default_rng(1)
    >>> samples = random_terms(3, (8, 6), rank=1, antennas=4, rng=rng).samples()
    >>> found = gndl(Problem(samples, 1e-8, random_terms(3, (8, 6), 1, 4, rng)), rng)
    >>> energy(samples - found.samples()) < 1e-4 * energy(samples)
    True
    """
    # In units where a vector of an average term has norm 1, so that λ is relative to that.
    unit = (problem.term_energy / problem.start.rank) ** 0.5
    samples = problem.samples / unit
    noise_gain = problem.unknowns * problem.noise_variance / unit**2
    channels = problem.start.channels
    channels = channels / np.sqrt(row_energies(channels) + 1e-30)[:, None]
    terms = _balanced(Terms(problem.start.factors, channels / 2))
    terms = _cooled(samples, terms, Cooling(problem))
    misfit = energy(samples - terms.samples())
    for strength, ceiling, steps in STAGES:
        radius = 0.3 * energy(flatten(terms)) ** 0.5
        for _ in range(steps):
            ridge = max(min(strength * problem.doubt(misfit * unit**2), ceiling), 1e-6)
            terms, misfit, radius, gain = _step(samples, terms, misfit, ridge, radius)
            if gain < TOLERANCE * noise_gain * terms.size**0.5:
                break
    return Terms(terms.factors, terms.channels * unit)


def _cooled(samples: NDArray, terms: Terms, cooling: Cooling) -> Terms:
    """Steps under the schedule's ridge, until it is cold."""
    misfit, radius = energy(samples - terms.samples()), 0.3 * energy(flatten(terms)) ** 0.5
    for _ in range(HOT_STEPS):
        if cooling.is_cold(damping=0):
            break
        terms, diagonal = _levelled(terms)
        terms, misfit, radius, gain = _step(samples, terms, misfit, cooling.heat * diagonal, radius)
        cooling.cool(gain < REST * terms.size * (1 - cooling.load) ** 2, SWEEPS_IN_A_STEP)
    return terms


def _levelled(terms: Terms) -> tuple[Terms, float]:
    """The same terms with factors of one norm, and the mean diagonal of JᴴJ.

    A strong ridge would shrink weak terms to nothing if their factors were left to follow.
    """
    balanced = _balanced(terms)
    energies = row_energies(balanced.channels) + 1e-20
    level, order = float(energies.mean()), len(terms.factors)
    scales = np.sqrt(level / energies)[:, None]
    factors = [factor * scales[:, :, None] for factor in balanced.factors]
    diagonal = level * (level / terms.rank) ** (order - 1)
    return Terms(factors, balanced.channels * scales**-order), diagonal


def _step(
    samples: NDArray, terms: Terms, misfit: float, ridge: float, radius: float
) -> tuple[Terms, float, float, float]:
    """One accepted step: the new terms, their misfit, the new radius, and the objective's fall."""
    point, gramian = flatten(terms), Gramian(terms, ridge)
    gradient = gramian.gradient(samples)
    curvature = float(np.vdot(gradient, gramian.times(gradient)).real)
    if not curvature > 1e-30:
        return terms, misfit, radius, 0.0
    cauchy = -energy(gradient) / curvature * gradient
    newton = newton_step(gramian, gradient)
    for _ in range(8):
        step = dogleg(cauchy, newton, radius)
        promised = -float(np.vdot(step, 2 * gradient + gramian.times(step)).real)
        trial = unflatten(point + step, terms)
        trial_misfit = energy(samples - trial.samples())
        gain = misfit - trial_misfit - ridge * float(np.vdot(step, 2 * point + step).real)
        if gain < 0.25 * promised:
            radius = energy(step) ** 0.5 / 2
        elif gain > 0.6 * promised:
            radius = max(radius, 2 * energy(step) ** 0.5)
        if gain > 0:
            return _balanced(trial), trial_misfit, radius, gain
    return terms, misfit, radius, 0.0


def newton_step(gramian: Gramian, gradient: NDArray) -> NDArray:
    """Roughly −(JᴴJ + λ)⁻¹·g."""
    shape = (gradient.size, gradient.size)
    matrix = LinearOperator(shape, gramian.times, dtype=gradient.dtype)
    inverse = LinearOperator(shape, gramian.precondition, dtype=gradient.dtype)
    return cg(matrix, -gradient, rtol=CG_TOLERANCE, maxiter=CG_ITERATIONS, M=inverse)[0]


def dogleg(cauchy: NDArray, newton: NDArray, radius: float) -> NDArray:
    """The last point within `radius` on the path from 0 through `cauchy` to `newton`."""
    if energy(newton) <= radius**2:
        return newton
    room = radius**2 - energy(cauchy)
    if room <= 0:
        return cauchy * (radius / energy(cauchy) ** 0.5)
    leg = newton - cauchy
    along = float(np.vdot(cauchy, leg).real)
    return cauchy + room / (along + (along**2 + energy(leg) * room) ** 0.5) * leg


def _balanced(terms: Terms) -> Terms:
    """The same terms with the least ‖z‖² that scaling gives: equal norms in every mode."""
    norms = np.sqrt([row_energies(block) + 1e-20 for block in (*terms.factors, terms.channels)])
    scales = np.exp(np.log(norms).mean(axis=0)) / norms
    factors = [f * scale[:, None, None] for f, scale in zip(terms.factors, scales, strict=False)]
    return Terms(factors, terms.channels * scales[-1][:, None])
