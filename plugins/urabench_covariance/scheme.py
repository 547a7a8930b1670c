"""The factory of the `ccs-covariance` scheme."""

from typing import Literal

from uraBench import Fact, Link, Scheme
from urabench_covariance.layout import STANDARD_SLOT_BITS, fit_layout

SOURCE = (
    'Fengler, Haghighatshoar, Jung and Caire, "Non-Bayesian Activity Detection, Large-Scale Fading '
    'Coefficient Estimation, and Unsourced Random Access with a Massive MIMO Receiver", '
    "IEEE Transactions on Information Theory, 2021"
)
# Standard deviations by which a column must stand out to enter the soft receiver's fit.
SOFT_SIGNIFICANCE = 2.5
MAX_TAPER_DB = 20.0


def build(
    link: Link,
    *,
    receiver: Literal["soft", "published"] = "soft",
    threshold: float = 0.25,
    slots: int | None = None,
    slot_uses: int | None = None,
    slot_bits: int = STANDARD_SLOT_BITS,
    taper_db: float = 0.5,
) -> Scheme:
    """Coded compressed sensing from covariances, for many antennas and briefly constant fading.

    At B = 96 and n = 3200 the sizes are the paper's: 32 slots of 100 uses and 12 bits.

    Args:
        receiver: "published" fits the columns' powers by maximum likelihood, and stitches those
            above the threshold. "soft" is uraBench's: it stitches by the columns' likelihoods,
            and serves unequal powers.
        threshold: For the published receiver: the share of one user's mean power at which a
            column counts as sent.
        slots: Slots in a frame. By default about one for 3 bits, or fewer if that makes them short.
        slot_uses: Channel uses of a slot; by default an equal share of at most 100, or 200 if
            `slots` is given. The rest stay silent. In block fading, let it divide a block.
        slot_bits: Data and parity bits of a slot. Each one more doubles the decoding time.
        taper_db: The power of the first slot over that of the last. It falls evenly in dB.
    """
    if link.real:
        raise ValueError("ccs-covariance is for complex links: set real = false, or use ccs-amp")
    if receiver not in ("soft", "published"):
        raise ValueError(f'receiver must be "soft" or "published", not {receiver!r}')
    if not 0 < threshold < 1:
        raise ValueError(f"threshold must lie between 0 and 1, not {threshold!r}")
    if not abs(taper_db) <= MAX_TAPER_DB:
        raise ValueError(f"taper_db must be within ±{MAX_TAPER_DB:g}, not {taper_db!r}")
    layout = fit_layout(link.payload_bits, link.channel_uses, slots, slot_uses, slot_bits)

    # Imported here because numba and scipy would slow down every start of the command line.
    from urabench_covariance.detection import Detector, warm_up
    from urabench_covariance.receiver import Receiver
    from urabench_covariance.stitching import Posterior, Threshold
    from urabench_covariance.transmitter import Transmitter

    transmitter = Transmitter(layout, link.channel_uses, taper_db)
    is_soft = receiver == "soft"
    detector = Detector(transmitter.codebook.astype("complex64"), SOFT_SIGNIFICANCE * is_soft)
    warm_up()
    return Scheme(
        encoder=transmitter,
        decoder=Receiver(transmitter, detector, Posterior() if is_soft else Threshold(threshold)),
        facts=(
            Fact("slots", f"{layout.slots} of {layout.slot_uses} uses"),
            Fact("bits per slot", layout.slot_bits),
            Fact("users that the outer code resolves", layout.user_limit, limits_users=True),
        ),
        sources=[SOURCE],
    )
