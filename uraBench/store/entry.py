"""A cache entry: the frames of one version of a scheme, on one link and channel."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from uraBench.outcome import CheckResult, Dependencies


@dataclass
class CacheEntry:
    """
    Attributes:
        key: The digest of `definition`. It is empty if the frames cannot be trusted.
        declared: What the scheme said of itself when it was built.
        options: By role, as the report shows them.
        homes: By role, the folders that the names in `dependencies` start from.
    """

    id: str
    key: str
    definition: dict[str, Any]
    declared: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    checks: dict[str, CheckResult] = field(default_factory=dict)
    dependencies: Dependencies = field(default_factory=Dependencies)
    homes: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_json(cls, text: str) -> Self:
        entry = cls(**(content := json.loads(text)))
        seen = content["dependencies"]
        entry.dependencies = Dependencies(**seen | {"written": set(seen["written"])})
        entry.checks = {name: CheckResult(*check) for name, check in content["checks"].items()}
        return entry

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=sorted)
