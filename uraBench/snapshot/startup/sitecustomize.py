"""Python runs this as it starts below a worker, so that a plugin's pools use the snapshot.

Any Python may find it, so it keeps to old syntax, and never fails.
"""

import os
import sys
from contextlib import suppress

if __name__ == "sitecustomize":
    with suppress(Exception):
        __import__("uraBench.snapshot.tracking", fromlist=["*"]).join_as_child()

    # The installation's own module of this name runs too.
    _here = os.path.dirname(__file__)  # noqa: PTH120
    sys.path[:] = [entry for entry in sys.path if entry != _here]
    _this = sys.modules.pop(__name__)
    try:
        __import__(__name__)
    except ImportError:
        sys.modules[_this.__name__] = _this
