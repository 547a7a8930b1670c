"""Shortened binary BCH codes, with batched hard and soft decoders."""

from urabench_blocks.bch.code import ShortenedBch, code_lengths

__all__ = ["ShortenedBch", "code_lengths"]
