"""Hard BCH decoding: syndromes, Berlekamp-Massey and a Chien search."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel


def correct_words(words: NDArray, correctable: int, power: NDArray, log: NDArray) -> NDArray:
    """Correct `words` [K, length] in place; return which are codewords. Failures stay as is."""
    valid, scratch = np.empty(len(words), np.bool_), np.empty((4, 2 * correctable + 1), np.int64)
    _correct(words, correctable, power, log, scratch, valid)
    return valid


@kernel(nogil=True, error_model="numpy")
def _correct(
    words: NDArray, correctable: int, power: NDArray, log: NDArray, scratch: NDArray, valid: NDArray
) -> None:
    count, length = words.shape
    order = len(log) - 1
    span = 2 * correctable
    syndromes, locator, previous, spare = scratch[0], scratch[1], scratch[2], scratch[3]
    for word in range(count):
        for j in range(span + 1):
            syndromes[j] = locator[j] = previous[j] = 0
        # syndromes[j] = w(α^(j+1)); in a binary code w(x²) = w(x)².
        for j in range(span):
            if j % 2 == 0:
                exponent = 0
                for position in range(length - 1, -1, -1):
                    syndromes[j] ^= power[exponent] * words[word, position]
                    exponent += j + 1
                    if exponent >= order:
                        exponent -= order
            elif syndromes[j // 2]:
                syndromes[j] = power[2 * log[syndromes[j // 2]]]

        # The shortest recurrence behind the syndromes is the error locator Λ(x).
        locator[0] = previous[0] = 1
        errors, shift, previous_log = 0, 1, 0
        for step in range(span):
            discrepancy = syndromes[step]
            for j in range(1, errors + 1):
                if locator[j] and syndromes[step - j]:
                    discrepancy ^= power[log[locator[j]] + log[syndromes[step - j]]]
            if discrepancy:
                ratio = (log[discrepancy] - previous_log) % order
                for j in range(span + 1):
                    spare[j] = locator[j]
                    if j >= shift and previous[j - shift]:
                        locator[j] ^= power[ratio + log[previous[j - shift]]]
                if 2 * errors <= step:
                    previous, spare = spare, previous
                    errors, shift, previous_log = step + 1 - errors, 0, log[discrepancy]
            shift += 1

        # Λ(α^−i) = 0 marks an error at xⁱ. A root in the shortened part means failure.
        found = 0
        if 0 < errors <= correctable:
            for j in range(errors + 1):
                previous[j] = log[locator[j]]  # From here on, the logarithm of Λ_j·α^(−i·j).
            for exponent in range(length):
                value = 0
                for j in range(errors + 1):
                    if locator[j]:
                        value ^= power[previous[j]]
                        previous[j] += order - j if previous[j] < j else -j
                if value == 0:
                    spare[found] = length - 1 - exponent
                    found += 1
        valid[word] = found == errors
        if valid[word]:
            for j in range(found):
                words[word, spare[j]] ^= 1
