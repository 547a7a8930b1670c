"""Running tasks on dask.distributed, each in a worker process beside a Dask worker.

The client has `executor`, `retry`, `connection` and `payload`. A node has `node` and `staging`.
"""
