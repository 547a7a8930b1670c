"""How many terms a decomposition is sure to separate, and how much each can carry."""

from collections.abc import Sequence

__all__ = ["block_term_bound", "degrees_of_freedom", "kruskal_bound"]


def degrees_of_freedom(shape: Sequence[int], rank: int) -> int:
    """Complex dimensions of one user's symbols: Σ (T_i − L)·L, one Grassmannian for each mode.

    >>> degrees_of_freedom((30, 24), rank=2), degrees_of_freedom((30, 24), rank=1)
    (100, 52)
    """
    return sum((dimension - rank) * rank for dimension in shape)


def block_term_bound(shape: Sequence[int], rank: int, antennas: int) -> int:
    """The most users for which Theorem 1 of Luan et al. promises a unique decomposition.

    The theorem's conditions never hold for a lone term, which is unique all the same.

    >>> block_term_bound((30, 24), rank=2, antennas=25)
    25
    """
    first, second = shape

    def is_unique(users: int) -> bool:
        spans = min(first // rank, users) + min(second // rank, users)
        return (antennas >= users and spans >= users + 2) or (
            first * second // rank**2 >= users and spans + min(antennas, users) >= 2 * users + 2
        )

    return max(filter(is_unique, range(2, (first + second) // rank + 1)), default=1)


def kruskal_bound(shape: Sequence[int], antennas: int) -> int:
    """The most users for which Kruskal's condition promises a unique CPD of generic factors.

    In a tensor of order D it is Σ min(T_i, K) ≥ 2K + D − 1, the antennas being one mode.

    >>> kruskal_bound((30, 24), antennas=25)
    38
    """
    sizes = [*shape, antennas]

    def is_unique(users: int) -> bool:
        return sum(min(size, users) for size in sizes) >= 2 * users + len(sizes) - 1

    return max(filter(is_unique, range(2, sum(sizes) // 2 + 1)), default=1)
