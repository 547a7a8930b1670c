"""Benchmarks, run from the checkout as `python -m benchmarks.NAME`. Each prints Markdown tables."""

import os

# One BLAS thread, as in a worker. This must come before numpy is imported.
for _library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
