"""Which of the shipped plugins are exactly as released.

Such a plugin is named by its revision, and its stored frames are used without a replay. Any other
code is "outside code". After an edit of plugins/, `python -m uraBench.loading.released` accepts it.
"""

import json
from functools import lru_cache
from pathlib import Path

from uraBench.loading.digests import digest
from uraBench.snapshot.files import Snapshot
from uraBench.snapshot.roots import code_below, shipped_packages

_TABLE = Path(__file__).with_suffix(".json")
_BLOCKS = "urabench_blocks"


@lru_cache(maxsize=1)
def shipped_digests(snapshot: Snapshot) -> dict[str, str]:
    """Package -> a digest of its code, and of the shared blocks if it uses them."""
    digests: dict[str, str] = {}
    for package, folder in sorted(shipped_packages().items(), key=lambda item: item[0] != _BLOCKS):
        sources = {
            file.relative_to(folder).as_posix(): snapshot.read(str(file)).replace(b"\r\n", b"\n")
            for file in code_below(folder, snapshot)
        }
        uses_blocks = any(_BLOCKS.encode() in source for source in sources.values())
        own = {name: digest(source) for name, source in sources.items()}
        digests[package] = digest([own, uses_blocks and digests.get(_BLOCKS)])
    return digests


def edited_packages(snapshot: Snapshot) -> frozenset[str]:
    released = json.loads(_TABLE.read_bytes())
    return frozenset(
        name for name, now in shipped_digests(snapshot).items() if released.get(name) != now
    )


if __name__ == "__main__":
    _TABLE.write_text(json.dumps(shipped_digests(Snapshot.new()), indent=1) + "\n")
