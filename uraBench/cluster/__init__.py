"""Running batches on dask.distributed, each in a sandbox beside a Dask worker.

The client has `executor`, `persistence`, `connection` and `packing`; a node has `node` and
`lodging`; `wire` is what they say to each other.
"""
