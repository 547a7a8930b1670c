"""Block-term tensor modulation."""
