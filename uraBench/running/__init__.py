"""A run from start to end: plan -> batches -> executor -> store -> results -> report."""
