"""Puts a scheme together from its codebook and its separator."""

from collections.abc import Callable, Sequence

from uraBench import Fact, Scheme
from urabench_blocks.indexed.code import Floats, IndexedCode
from urabench_blocks.indexed.layout import Layout
from urabench_blocks.indexed.receiver import Receiver, Separator
from urabench_blocks.indexed.transmitter import Codebook, Transmitter

__all__ = ["assemble"]


def assemble(
    layout: Layout,
    codebook: Codebook,
    separator: Callable[[Floats, float], Separator],
    list_size: int,
    sources: Sequence[str],
    facts: Sequence[Fact] = (),
) -> Scheme:
    """A scheme that sends a_index·codebook.modulate(index, symbols), and cancels users softly.

    `codebook` follows `transmitter.Codebook`. `separator` takes a frame's real samples and their
    noise variance, and returns a `receiver.Separator`. With those of ODMA:

    >>> from functools import partial
    >>> from uraBench import Link
    >>> from urabench_odma.patterns import Patterns
    >>> from urabench_odma.separator import PatternSeparator
    >>> layout = Layout.fit(Link(12, 512, real=True), 4, 8, 64, None, min_expansion=2)
    >>> patterns = Patterns(layout)
    >>> scheme = assemble(layout, patterns, partial(PatternSeparator, patterns), 8, sources=[])
    >>> scheme.facts[1].value
    '(64, 8 + 8 CRC)'
    """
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
