"""A version of a scheme on one link and channel, and what is known of how it came about."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from uraBench.outcome import Finding, Usage

COLUMNS = "key, definition, declared, setup, provenance"


@dataclass
class Series:
    """
    Attributes:
        setup: The key of what was known before it ran; one setup may have several versions. It is
            None for a series of format 1 that no run has yet taken up, and empty for one whose
            frames cannot be trusted.
        declared: What the scheme said of itself when it was built.
        options: By role, as the report shows them.
        homes: By role, the folders that the names in `usage` start from.
        surroundings: A digest of all else that could have reached it.
        shipped: A digest of uraBench's own plugins and blocks.
    """

    key: str
    definition: dict[str, Any]
    declared: dict[str, Any]
    setup: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    usage: Usage = field(default_factory=Usage)
    homes: dict[str, str] = field(default_factory=dict)
    surroundings: str = ""
    shipped: str = ""

    @classmethod
    def from_row(cls, row: tuple[Any, ...]) -> Self:
        key, definition, declared, setup, text = row
        provenance = json.loads(text)
        usage: dict[str, Any] = {
            k: set(v) if type(v) is list else v for k, v in provenance.get("usage", {}).items()
        }
        findings = [Finding(*finding) for finding in provenance.get("findings", [])]
        provenance |= {"usage": Usage(**usage), "findings": findings}
        return cls(key, json.loads(definition), json.loads(declared), setup, **provenance)

    def to_row(self) -> tuple[Any, ...]:
        provenance = {k: v for k, v in asdict(self).items() if k not in COLUMNS.split(", ")}
        definition, declared = json.dumps(self.definition), json.dumps(self.declared)
        return self.key, definition, declared, self.setup, json.dumps(provenance, default=sorted)
