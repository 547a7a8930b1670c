"""The shipped code as store format 1 knew it, so that its frames are recognised after an upgrade.

That format filed a plugin under the digests of all modules that it imported, shipped ones too.
first_release.json gives each of those its digest of the time, followed by its imports.
"""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path


def modules(imported: Iterable[str]) -> dict[str, str]:
    """Name -> digest, for these shipped modules and all that they led to."""
    found, waiting = {}, list(imported)
    while waiting:
        name = waiting.pop()
        if name and name not in found:
            waiting.append(name.rpartition(".")[0])
            if name in _table():
                found[name], *imports = _table()[name]
                waiting += imports
    return found


@cache
def _table() -> dict[str, list[str]]:
    return json.loads(Path(__file__).with_suffix(".json").read_bytes())
