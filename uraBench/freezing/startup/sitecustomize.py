"""Python runs this as it starts below a worker, so that a plugin's pools use the frozen copy.

Any Python may find it, so it keeps to the oldest syntax, and never fails.
"""

import os
import sys

try:  # noqa: SIM105
    __import__("uraBench.freezing.observer", fromlist=["*"]).join_as_child()
except Exception:
    pass

# The installation's own module of this name runs too.
sys.path[:] = [entry for entry in sys.path if entry != os.path.dirname(__file__)]  # noqa: PTH120
_this = sys.modules.pop(__name__)
try:
    __import__(__name__)
except ImportError:
    sys.modules[_this.__name__] = _this
