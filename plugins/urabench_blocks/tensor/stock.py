"""Stock `tensorly.parafac`, set as in the TBM authors' public code: the baseline for speed."""

import numpy as np
from tensorly.decomposition import parafac

from urabench_blocks.tensor.problem import Problem
from urabench_blocks.tensor.terms import Terms


def stock_parafac(problem: Problem, rng: np.random.Generator) -> Terms:
    """A random start, at most 300 iterations, tolerance 1e-7, double precision. Rank 1 only."""
    shape = [factor.shape[2] for factor in problem.start.factors]
    tensor = problem.samples.T.reshape(*shape, -1).astype(np.complex128)
    seed = int(rng.integers(2**31))
    try:
        weights, matrices = parafac(
            tensor, problem.start.size, n_iter_max=300, init="random", tol=1e-7, random_state=seed
        )
    except np.linalg.LinAlgError:  # It has no ridge, so spare terms can make it singular.
        return problem.start
    factors = [np.ascontiguousarray(matrix.T[:, None], np.complex64) for matrix in matrices[:-1]]
    return Terms(factors, np.ascontiguousarray((matrices[-1] * weights).T, np.complex64))
