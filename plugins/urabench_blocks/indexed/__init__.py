"""Schemes for the Gaussian channel in which an index picks a signature for a polar codeword.

A scheme supplies a `Codebook`, which lays symbols on the frame, and a `Separator`, which gets them
back. Everything here works on real samples: a complex use counts as two.
"""
