"""Tensor-based modulation."""
