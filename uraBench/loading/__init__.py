"""Finding plugin factories, checking their options and naming their code."""
