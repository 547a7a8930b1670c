"""Finding plugin factories, checking their options and fingerprinting their code."""
