"""The decoder of a whole frame: each group by itself, then one list."""

from concurrent.futures import ThreadPoolExecutor
from typing import Literal

import numpy as np

from uraBench import Reception
from urabench_blocks.synchronization import Synchronizer
from urabench_blocks.tensor.problem import Solver
from urabench_blocks.tensor.terms import energy
from urabench_blocks.tensor_modulation.cancellation import PLAIN, THOROUGH, Cancellation, Decoded
from urabench_blocks.tensor_modulation.codebook import Bits
from urabench_blocks.tensor_modulation.detection import Detector, HardDetector
from urabench_blocks.tensor_modulation.group import Group
from urabench_blocks.tensor_modulation.offsets import TensorSynchronizer
from urabench_blocks.tensor_modulation.polar_code import TensorPolarCode
from urabench_blocks.tensor_modulation.transmitter import TensorEncoder

__all__ = ["TensorDecoder"]

SolverName = Literal["als", "gndl", "tensorly"]
ReceiverName = Literal["auto", "hard", "soft"]
MAX_SC_ITERATIONS = 100


class TensorDecoder:
    """Decodes what `encoder` sends, of which it reads only the layout.

    The "auto" receiver is the hard one for a BCH code, and the soft one for a polar code.
    Each round fits Y ≈ Σ_k s_k·h_kᵀ, demaps the s_k, and subtracts the words that it can verify.
    With a `synchronizer`, it also estimates each user's delay and carrier offset.

    >>> from urabench_blocks.tensor_modulation.codebook import TensorCodebook
    >>> from urabench_blocks.bch import ShortenedBch
    >>> from urabench_blocks.grassmann import cube_split
    >>> codebook = TensorCodebook(ShortenedBch(16, 26), [cube_split(8, 14), cube_split(6, 12)])
    >>> encoder, message = TensorEncoder(codebook, channel_uses=48), np.ones((1, 16), np.uint8)
    >>> decoder = TensorDecoder(encoder, solver="als", receiver="hard", sc_iterations=2)
    >>> reception = Reception(encoder.encode(message).T * [1, 1j], 0.01, active_users=1)
    >>> np.array_equal(decoder.decode(reception, np.random.default_rng(1)), message)
    True
    """

    def __init__(
        self,
        encoder: TensorEncoder,
        solver: SolverName,
        receiver: ReceiverName,
        sc_iterations: int,
        synchronizer: Synchronizer | None = None,
    ) -> None:
        if not 0 <= sc_iterations <= MAX_SC_ITERATIONS:
            raise ValueError(
                f"sc_iterations must be from 0 to {MAX_SC_ITERATIONS}, not {sc_iterations}"
            )
        self._layout = encoder
        codebook = encoder.codebook
        is_polar = isinstance(codebook.code, TensorPolarCode)
        if receiver == "auto":
            receiver = "soft" if is_polar else "hard"
        effort = THOROUGH if is_polar else PLAIN
        per_mode = TensorSynchronizer(synchronizer, encoder) if synchronizer else None
        self._cancellation = Cancellation(
            codebook,
            _solver(solver, codebook.rank),
            _detector(receiver, encoder, per_mode),
            sc_iterations,
            effort,
            per_mode,
        )
        self._cancellation.warm_up()

    def decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        streams = rng.integers(2**63, size=self._layout.groups)

        def decode_group(index: int) -> tuple[Decoded, int]:
            group = self._group(reception, index)
            return self._cancellation.run_counting(group, np.random.default_rng(streams[index]))

        indices = range(self._layout.groups)
        if min(reception.threads, len(indices)) > 1:
            with ThreadPoolExecutor(reception.threads) as pool:
                results = list(pool.map(decode_group, indices))
        else:
            results = [decode_group(index) for index in indices]
        lists, rounds = zip(*results, strict=True)
        reception.record("rounds", sum(rounds) / len(rounds))
        words = np.concatenate([decoded.words for decoded in lists])
        surest_first = np.argsort(-np.concatenate([decoded.log_odds for decoded in lists]))
        return self._layout.codebook.messages(words[surest_first[: reception.active_users]])

    def _group(self, reception: Reception, index: int) -> Group:
        layout, users = self._layout, reception.active_users
        samples = reception.samples[layout.span(index)]
        # At unit energy, single precision neither overflows nor underflows.
        total = energy(samples) or 1.0
        user_energy = layout.channel_uses * samples.shape[1] / total
        hashed = layout.groups > 1 and not layout.coordinated
        if users is not None and not hashed:
            users = len(range(index, users, layout.groups))
        # Noise far below the grid's spacing changes no decision, so we need not fit down to it.
        resolution = min(c.resolution for c in layout.codebook.constellations)
        floor = min(user_energy, 1 / max(users or 1, 1)) * resolution / 1000
        return Group(
            samples=np.multiply(
                samples.T, total**-0.5, out=np.empty(samples.T.shape, np.complex64)
            ),
            noise_variance=min(max(reception.noise_variance / total, floor, 1e-16), 1e6),
            user_energy=user_energy,
            most_users=users,
            count_is_exact=users is not None and not hashed,
            admits=(lambda messages: layout.group_of(messages) == index) if hashed else None,
        )


def _solver(name: SolverName, rank: int) -> Solver:
    # Imported here because tensorly and scipy.sparse take a while to load.
    if name == "als":
        from urabench_blocks.tensor.als import als

        return als
    if name == "gndl":
        from urabench_blocks.tensor.gndl import gndl

        return gndl
    if name == "tensorly" and rank == 1:
        from urabench_blocks.tensor.stock import stock_parafac

        return stock_parafac
    raise ValueError(f'solver must be "als", "gndl" or, for TBM, "tensorly", not {name!r}')


def _detector(
    name: ReceiverName, encoder: TensorEncoder, synchronizer: TensorSynchronizer | None
) -> Detector:
    if name == "hard":
        return HardDetector(encoder.codebook, synchronizer)
    if name == "soft" and isinstance(code := encoder.codebook.code, TensorPolarCode):
        from urabench_blocks.tensor_modulation.polar_detection import PolarDetector

        hashed_groups = 1 if encoder.coordinated else encoder.groups
        return PolarDetector(encoder.codebook, code, hashed_groups, synchronizer)
    if name == "soft":
        from urabench_blocks.tensor_modulation.soft import SoftDetector

        return SoftDetector(encoder.codebook, synchronizer)
    raise ValueError(f'receiver must be "hard" or "soft", not {name!r}')
