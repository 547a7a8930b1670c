"""Frames, and the worker processes that simulate them."""
