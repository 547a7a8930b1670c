"""The factory of the `pilot-polar` scheme."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from uraBench import Fact, Link, Reception, Scheme
from urabench_blocks.numerology import USUAL_SPACING_KHZ
from urabench_blocks.sizes import require
from urabench_blocks.synchronization import fit_synchronizer
from urabench_pilot.layout import Layout

FENGLER = "Fengler, Musa, Jung and Caire (pilot and polar code)"
ODMA = (
    'Ozates, Kazemi and Duman, "An ODMA-Based Unsourced Random Access Scheme with a Multiple '
    'Antenna Receiver", arXiv:2406.06284, 2024'
)
BILINEAR_AMP = (
    'Parker, Schniter and Cevher, "Bilinear generalized approximate message passing—Part I: '
    'Derivation", IEEE Transactions on Signal Processing 62(22), 5839-5853, 2014, '
    "doi:10.1109/TSP.2014.2357776"
)


def build(
    link: Link,
    *,
    receiver: Literal["iterative", "published"] = "iterative",
    index_bits: int | None = None,
    crc_bits: int | None = None,
    code_length: int | None = None,
    slots: int | None = None,
    pilot_length: int | None = None,
    pilot_share: float | None = None,
    power_levels: Sequence[float] = (1.0,),
    list_size: int | None = None,
    rounds: int | None = None,
    max_timing_offset_us: float = 0.0,
    max_frequency_offset_hz: float = 0.0,
    spacing_khz: float = USUAL_SPACING_KHZ,
    max_frequency_offset: float = 0.0,
) -> Scheme:
    """A pilot and a polar code, plain, slotted or with ODMA, for fading with many antennas.

    The receiver sets the defaults of the other options. With "published", at B = 100 and n = 3200,
    they are Fengler's: 16 index bits, a pilot of 1152, and 2048 QPSK symbols.

    Args:
        receiver: "published" is MMV-AMP, LMMSE channel estimates and maximal-ratio combining.
            "iterative" is ours: it estimates activity, gains and symbols jointly.
        index_bits: Message bits that pick the slot, pilot, resource elements and power level, from
            1 to 20. By default 16, or fewer for a short message or frame.
        crc_bits: Length of the CRC: 4, 6, 8, 10, 12, 14, 16 or 24. By default 8, or 12 above 128
            payload bits; published, 16.
        code_length: Length of the polar code, a power of two. If its symbols do not fill the slot,
            the index picks their resource elements (ODMA). By default twice the shortest code
            that holds the bits, where that fits; published, the longest that fits.
        slots: Equal parts of the frame, of which a user takes one. By default 1; on an OFDM
            grid, one for every 10 subcarriers, except with the published receiver.
        pilot_length: Channel uses of the pilot in each slot. By default a quarter of the slot;
            published, what the symbols leave. Neither default exceeds 2048.
        pilot_share: The pilot's share of the energy. By default 0.2; published, the share that
            gives pilot and symbols the same power.
        power_levels: Relative powers, of which the index picks one; repeat one to make it likelier.
            They are scaled to a mean of 1, so with several the budget holds only on average.
        list_size: Most paths of the polar list decoder, from 1 to 1024. By default 256;
            published, 32.
        rounds: Most rounds of detection, decoding and cancellation, from 1 to 1000. By default
            300; published, 1, which cancels nothing and gives the published curve.
        max_timing_offset_us: On an OFDM grid, the receiver expects delays from 0 to this, and
            estimates each user's.
        max_frequency_offset_hz: On an OFDM grid, the receiver expects carrier offsets within
            ± this, and estimates each user's.
        spacing_khz: Of the grid. It turns those two ranges into phases.
        max_frequency_offset: On the `fading` channel, the receiver expects carrier offsets
            within ± this many cycles a frame, and estimates each user's.
    """
    if receiver not in ("iterative", "published"):
        raise ValueError(f'receiver must be "iterative" or "published", not {receiver!r}')
    is_published = receiver == "published"
    short_crc = 8 if link.payload_bits <= 128 else 12
    usual_crc, usual_list, usual_rounds = (16, 32, 1) if is_published else (short_crc, 256, 300)
    synchronizer = fit_synchronizer(
        link,
        max_timing_offset_us=max_timing_offset_us,
        max_frequency_offset_hz=max_frequency_offset_hz,
        spacing_khz=spacing_khz,
        max_frequency_offset=max_frequency_offset,
    )
    if is_published and synchronizer:
        raise ValueError(
            'the published receiver estimates no offsets: set receiver = "iterative", or leave out '
            "max_timing_offset_us, max_frequency_offset_hz and max_frequency_offset"
        )
    layout = Layout.fit(
        link,
        dense=is_published,
        crc_bits=usual_crc if crc_bits is None else crc_bits,
        index_bits=index_bits,
        code_length=code_length,
        slots=1 if is_published and slots is None else slots,
        pilot_length=pilot_length,
        pilot_share=pilot_share,
        power_levels=power_levels,
        comb_pilot=not is_published and bool(link.subcarriers or synchronizer),
    )
    list_size = usual_list if list_size is None else list_size
    rounds = usual_rounds if rounds is None else rounds
    require("list_size", list_size, 1, 1024)
    require("rounds", rounds, 1, 1000)

    # Imported here because numba and scipy would slow down every start of the command line.
    from urabench_pilot.codebook import Codebook
    from urabench_pilot.iterative import IterativeReceiver
    from urabench_pilot.published import PublishedReceiver
    from urabench_pilot.receiver import Receiver, SlotReceiver
    from urabench_pilot.transmitter import Transmitter

    codebook = Codebook(layout)
    slot_receiver: SlotReceiver = (
        PublishedReceiver(codebook, list_size, rounds)
        if is_published
        else IterativeReceiver(codebook, list_size, rounds, synchronizer)
    )
    sources = [FENGLER]
    if layout.symbols < layout.data_uses:
        sources.append(ODMA)
    if not is_published:
        sources.append(BILINEAR_AMP)
    scheme = Scheme(
        encoder=Transmitter(codebook),
        decoder=Receiver(layout, slot_receiver),
        average_power=len(set(layout.power_levels)) > 1,
        facts=(
            Fact("index bits", layout.index_bits),
            Fact("slots", layout.slots),
            Fact("pilot length", layout.pilot_length),
            Fact("pilot's share of the energy", round(layout.pilot_share, 3)),
            Fact(
                "polar code", f"({layout.code_length}, {layout.data_bits} + {layout.crc_bits} CRC)"
            ),
            Fact("resource elements for the symbols", layout.data_uses),
        ),
        sources=sources,
    )
    _warm_up(scheme, link)
    return scheme


def _warm_up(scheme: Scheme, link: Link) -> None:
    """Compile or load the numba kernels, so that no frame is billed for it."""
    signal = scheme.encoder.encode(np.zeros((1, link.payload_bits), dtype=np.uint8))
    scheme.decoder.decode(Reception(signal.T, 1e-3), np.random.default_rng(0))
