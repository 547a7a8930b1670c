"""Puts a scheme together from its codebook and its separator."""

from collections.abc import Callable, Sequence

from uraBench import Fact, Scheme
from urabench_blocks.indexed.code import Floats, IndexedCode
from urabench_blocks.indexed.layout import Layout
from urabench_blocks.indexed.receiver import Receiver, Separator
from urabench_blocks.indexed.transmitter import Codebook, Transmitter


def assemble(
    layout: Layout,
    codebook: Codebook,
    separator: Callable[[Floats, float], Separator],
    list_size: int,
    sources: Sequence[str],
    facts: Sequence[Fact] = (),
) -> Scheme:
    code = IndexedCode(layout)
    transmitter, receiver = Transmitter(code, codebook), Receiver(code, separator, list_size)
    receiver.warm_up(transmitter)
    return Scheme(
        encoder=transmitter,
        decoder=receiver,
        average_power=len(set(layout.levels)) > 1,
        facts=(*layout.facts(), *facts),
        sources=sources,
    )
