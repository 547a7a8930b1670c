"""Block-term and canonical polyadic decompositions of complex tensors."""
