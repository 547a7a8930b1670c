"""Finding the stored series that a setup continues, or beginning a new one.

A series is continued only if every file that it was seen to use is unchanged. What cannot be seen
is settled by replaying some of its frames: before any are added, and whenever its surroundings
have changed.
"""

import logging
import uuid
from collections.abc import Generator
from dataclasses import replace

from uraBench.errors import InputError
from uraBench.loading.usage import Surroundings
from uraBench.outcome import Fault, Finding, Point, Usage
from uraBench.running import continuity
from uraBench.running.continuity import ROUTINE, STATISTICAL, THOROUGH, Effort
from uraBench.simulation.batch import Batch, BatchResult, Refusal
from uraBench.simulation.vetting import NEW_DRAWS
from uraBench.storage.series import Series
from uraBench.storage.store import Store

Errand = Generator[Batch, BatchResult, None]

_CHECKS = ("repeats", "blind", "channel")
# Versions of a setup that differ in nothing that we can see, and are each tried by replaying.
_MAX_REPLAYS = 3

log = logging.getLogger("uraBench")


class Filing:
    """
    Attributes:
        series: Where its frames go, once that is settled.
        obstacle: Why it has none.
        is_confirmed: The series was made or replayed in this run, so frames may be added.
        has_grown: Frames were added since then.
    """

    def __init__(
        self, name: str, probe: Batch, store: Store, surroundings: Surroundings, taken: set[str]
    ) -> None:
        """`probe` is a typical point. `taken` holds the series that other filings continue."""
        self.name, self.setup = name, probe.setup
        self.series: Series | None = None
        self.obstacle: Fault | Refusal | None = None
        self.is_confirmed = self.has_grown = self._is_reviewed = False
        self._probe, self._store, self._surroundings, self._taken = (
            probe,
            store,
            surroundings,
            taken,
        )
        self._usage = Usage()
        self._vetted: BatchResult | None = None
        self._rejected: set[str] = set()

    def find(self, trusting: bool = True) -> Errand:
        self.series = None
        for series in self._candidates()[:_MAX_REPLAYS]:
            if trusting and self._is_undisturbed(series) and not series.usage.opaque:
                self._continue(series)
                return
            if (yield from self._holds(series, THOROUGH)):
                self._continue(series, is_confirmed=True)
                return
            if self.obstacle:
                return
        if (vetted := (yield from self._vet())) and vetted.built:
            if self._rejected:
                log.warning(
                    "“%s” no longer gives the frames that are stored for it; they are set aside, "
                    "and it is simulated afresh",
                    self.name,
                )
            series = Series(uuid.uuid4().hex[:20], self.setup.definition, vetted.built.declared)
            self._continue(series, is_confirmed=True)

    def confirm(self, wanted: Point) -> Errand:
        """Before frames are added at this point."""
        series, self.series = self.series, None
        assert series
        if (yield from self._holds(series, ROUTINE, wanted)):
            self._continue(series, is_confirmed=True)
        elif not self.obstacle:
            yield from self.find(trusting=False)

    def review(self) -> Errand:
        """After the run, for a scheme that may have been changed unseen while it ran."""
        series, self.series, self.has_grown = self.series, None, False
        assert series
        self._probe = replace(self._probe, afresh=True)
        was_reviewed, self._is_reviewed = self._is_reviewed, True
        if (yield from self._holds(series, THOROUGH)):
            self.series = series
            return
        self._store.save_series(replace(series, setup=""))
        if was_reviewed:
            self.obstacle = Fault("its behaviour keeps changing while it runs")
        elif not self.obstacle:
            yield from self.find(trusting=False)

    def absorb(self, usage: Usage) -> None:
        """Note what a worker saw it use. Raises InputError if workers see different files."""
        known = self._usage.files
        differing = [
            name for name, digest in usage.files.items() if known.get(name, digest) != digest
        ]
        if differing and not (usage.opaque or self._usage.opaque):
            raise InputError(
                f'scheme "{self.name}": its workers see different versions of '
                f"{differing[0].partition(':')[2]}; give every worker the same, and run again"
            )
        if (merged := self._usage | usage) != self._usage:
            self._usage = merged
            if self.series:
                self._save(self.series)

    def _candidates(self) -> list[Series]:
        versions = [
            series
            for series in self._store.versions(self.setup.key)
            if self._surroundings.files_unchanged(series.usage, self.setup, series.homes)
        ]
        versions.sort(key=lambda series: not self._is_undisturbed(series))
        first = self._store.series(self.setup.first_key)
        versions += [first] if first and first.setup is None else []
        return [series for series in versions if series.key not in self._taken]

    def _is_undisturbed(self, series: Series) -> bool:
        return series.surroundings == self._surroundings.digest(series.usage, self.setup)

    def _holds(
        self, series: Series, effort: Effort, wanted: Point | None = None
    ) -> Generator[Batch, BatchResult, bool]:
        """Whether the scheme still behaves as it did when these frames were stored."""
        self._taken.add(series.key)
        is_vetted = all(finding.status != "skipped" for finding in series.findings)
        if not (series.findings and is_vetted) and (yield from self._vet()):
            series.findings = self._findings()
        if self.obstacle:
            return False
        if not any(f.check == "repeats" and f.status == "warning" for f in series.findings):
            stored = continuity.examples(self._store, series.key, effort, wanted)
            replayed = yield from continuity.replay(self._probe, stored)
            if continuity.is_identical(replayed):
                return True
            if not (yield from self._may_differ_by_chance(series, stored, replayed)):
                return self._reject(series)
        stored = continuity.examples(self._store, series.key, STATISTICAL, wanted)
        replayed = yield from continuity.replay(self._probe, stored)
        return continuity.is_consistent(replayed) or self._reject(series)

    def _may_differ_by_chance(
        self, series: Series, stored: continuity.Stored, replayed: continuity.Replayed
    ) -> Generator[Batch, BatchResult, bool]:
        if not self.setup.homes and series.shipped == self._surroundings.shipped:
            return True  # The very same code, on a processor or a BLAS that rounds differently.
        again = yield from continuity.replay(replace(self._probe, afresh=True), stored)
        twice = [(one, other) for (_, one), (_, other) in zip(replayed, again, strict=True) if one]
        if len(twice) < len(again) or continuity.is_identical(twice):
            return False
        others = [finding for finding in series.findings if finding.check != "repeats"]
        series.findings = [Finding("repeats", "warning", NEW_DRAWS), *others]
        self._vetted = None
        return True

    def _reject(self, series: Series) -> bool:
        self._rejected.add(series.key)
        if series.surroundings:
            self._store.save_series(replace(series, surroundings=""))
        return False

    def _vet(self) -> Generator[Batch, BatchResult, BatchResult | None]:
        """Build and check the scheme, once in a run. None if there is an obstacle."""
        if self._vetted is None:
            self._vetted = result = yield replace(self._probe, vet=True)
            failures = (Fault(f.advice) for f in result.findings if f.status == "failed")
            unbuilt = None if result.built else result.fault or Fault("it was never built")
            self.obstacle = result.refusal or unbuilt or next(failures, None)
        return None if self.obstacle else self._vetted

    def _findings(self) -> list[Finding]:
        found = (
            {finding.check: finding for finding in self._vetted.findings} if self._vetted else {}
        )
        return [found.get(check, Finding(check, "skipped")) for check in _CHECKS]  # type: ignore[call-overload,arg-type]

    def _continue(self, series: Series, is_confirmed: bool = False) -> None:
        self.series, self.is_confirmed = series, is_confirmed
        self._taken.add(series.key)
        if self._vetted and self._vetted.built:
            series.declared, series.findings = self._vetted.built.declared, self._findings()
        series.setup = self.setup.key
        series.options = {role: plugin.options for role, plugin in self.setup.plugins.items()}
        self._save(series)

    def _save(self, series: Series) -> None:
        setup = self.setup
        series.usage, series.homes = series.usage | self._usage, setup.homes
        series.surroundings = self._surroundings.digest(series.usage, setup)
        series.shipped = self._surroundings.shipped
        self._store.save_series(series)
