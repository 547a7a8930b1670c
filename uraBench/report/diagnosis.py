"""The page of `urabench diagnose`."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from uraBench.diagnosis.causes import REST, has_collapsed
from uraBench.diagnosis.users import FrameDetails
from uraBench.estimates.intervals import Moments
from uraBench.report.blocks import Block, Figures, Heading, Paragraph, Table
from uraBench.report.charts import Chart, Curve, Dot
from uraBench.wording import count

_BINS = 10
# Users whose gains differ by less than this many dB are taken to be equally strong.
_LEAST_SPREAD_DB = 0.01


def main_cause(causes: np.ndarray) -> str:
    misses = Counter(causes[causes != ""].tolist())
    if not misses:
        return f"None of {count(len(causes), 'message')} was missed."
    [(cause, number)] = misses.most_common(1)
    share = f"{number:,} of the {misses.total():,} missed messages"
    return (
        f"No cause was found for {share}."
        if cause == REST
        else f"Main cause: {cause}, with {share}."
    )


def gain_chart(name: str, frames: Sequence[FrameDetails]) -> Chart | None:
    """Against energy instead, if all gains are equal. None if all energies are equal too."""
    missed = np.concatenate([frame.users["missed"] for frame in frames])
    for column in ("gain_db", "energy_db"):
        x = np.concatenate([frame.users[column] for frame in frames])
        known = np.flatnonzero(np.isfinite(x))
        if len(known) and np.ptp(x[known]) > _LEAST_SPREAD_DB:
            rounded = x[known].round(2)  # So that users of one power level share a group.
            edges = np.unique(np.quantile(rounded, np.arange(_BINS) / _BINS, method="lower"))
            groups = np.digitize(rounded, edges)
            dots = [
                Dot(float(np.median(x[users])), *Moments.of(missed[users]).interval())
                for users in (known[groups == group] for group in np.unique(groups))
            ]
            caption = "Users in groups of equal size. The 95% bars treat users as independent."
            return Chart(name, caption, column, "Miss rate", [Curve("All users", dots, 0)])
    return None


def section(
    title: str,
    frames: Sequence[FrameDetails],
    causes: np.ndarray,
    meanings: dict[str, str],
    chart: Chart | None,
) -> Iterator[Block]:
    yield Heading(title)
    yield Paragraph(main_cause(causes), "lead")
    misses = Counter(causes[causes != ""].tolist())
    yield Paragraph(
        f"{count(len(frames), 'frame')} with {count(len(causes), 'message')} were replayed. Each "
        "missed message counts under one cause only."
    )
    rows = [
        [
            cause.capitalize(),
            f"{misses[cause]:,}",
            f"{misses[cause] / max(misses.total(), 1):.0%}",
            meanings[cause],
        ]
        for cause in sorted(meanings, key=lambda cause: -misses[cause])
    ]
    yield Table(["Cause", "Missed", "Share", "Meaning"], rows)
    yield Figures([chart]) if chart else Paragraph("All users arrive with the same power.")
    kinds: dict[str, list[FrameDetails]] = {"No miss": [], "Some misses": [], "Failed whole": []}
    for frame in frames:
        kinds[list(kinds)[int(frame.users["missed"].any()) + has_collapsed(frame)]].append(frame)
    rows = [["Frames", *(f"{len(own):,}" for own in kinds.values())]]
    for name in dict.fromkeys(name for frame in frames for name in frame.records):
        values = ([f.records[name] for f in own if name in f.records] for own in kinds.values())
        rows.append([name, *(f"{np.mean(each):.4g}" if each else "" for each in values)])
    yield Heading("The decoder's records, as means over good and bad frames", 3)
    yield Table(["Record", *kinds], rows)
