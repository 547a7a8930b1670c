"""Constellations of subspaces: BTDM's, of any rank, and Cube-Split, which is its rank-one case."""

from urabench_blocks.grassmann.constellation import (
    GrassmannConstellation,
    SoftSymbols,
    chordal_distance,
    cube_split,
)

__all__ = ["GrassmannConstellation", "SoftSymbols", "chordal_distance", "cube_split"]
