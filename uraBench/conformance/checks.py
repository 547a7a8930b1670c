"""The checks. Each returns what to change, or None if it passes."""

import multiprocessing
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from uraBench.conformance.subject import FEW_USERS, HIGH_DB, Subject
from uraBench.contract import Bits, Samples
from uraBench.errors import ContractError, NotFiniteError
from uraBench.simulation import guards
from uraBench.simulation.vetting import CARRIES_STATE, alike

Check = Callable[[Subject], str | None]

_RECOVERY_FRAMES = 5
_ENERGY_SAMPLES = 256


def shapes(subject: Subject) -> str | None:
    try:
        subject.encode(subject.messages(1))
        subject.decode(subject.receive(HIGH_DB))
    except NotFiniteError:
        pass  # The next check says so.
    except ContractError as error:
        return str(error)
    return None


def stateless(subject: Subject) -> str | None:
    with suppress(NotFiniteError):  # The next check says so.
        if (advice := subject.vetting().repeats().advice) == CARRIES_STATE:
            return advice
    return None


def finite(subject: Subject) -> str | None:
    try:
        subject.encode(_with_extremes(subject, 32))
        subject.decode(subject.receive(subject.low_db))
    except NotFiniteError as error:
        return f"{error}: look for a division by zero, also for the all-zero message"
    return None


def energy(subject: Subject) -> str | None:
    average = subject.scheme.average_power
    messages = (
        subject.messages(_ENERGY_SAMPLES) if average else _with_extremes(subject, _ENERGY_SAMPLES)
    )
    batches = np.array_split(messages, 8)
    energies = np.concatenate([guards.relative_energies(subject.encode(rows)) for rows in batches])
    try:
        if not average:
            guards.check_budget(float(energies.max()))
        elif energies.mean() - 4.5 * energies.std() / len(energies) ** 0.5 > 1:
            guards.check_budget(float(energies.mean()), "the average codeword")
    except ContractError as error:
        return str(error)
    return None


def repeatable(subject: Subject) -> str | None:
    messages = subject.messages(FEW_USERS)
    signals = subject.encode(messages)
    if not alike(signals, subject.encode(messages)):
        return (
            "encoding the same messages twice gave different signals; derive all from the message"
        )
    if not alike(signals, subject.encode(messages, subject.build())):
        return "a second call of the factory made another codebook; seed it with a constant"
    for reception in map(subject.receive, (HIGH_DB, subject.low_db)):
        if subject.decode(reception) != subject.decode(reception):
            return (
                "decoding the same samples twice gave different lists; draw random numbers from "
                "the `rng` argument, and keep nothing between frames"
            )
    return None


def own_message(subject: Subject) -> str | None:
    messages = subject.messages(7)
    signals = subject.encode(messages)
    others_changed = np.concatenate([subject.messages(3, 1), messages[3:4], subject.messages(3, 2)])
    if not alike(signals[3], subject.encode(others_changed)[3]):
        return "a row changed with the other users' messages; encode and scale each row by itself"
    if subject.scheme.coordinated:
        return None
    moved = np.roll(subject.encode(np.roll(messages, 1, axis=0)), -1, axis=0)
    if not (alike(signals, moved) and alike(signals[-1:], subject.encode(messages[-1:]))):
        return (
            "a row changed with its position or with the number of users; derive its resources "
            "from the message, or declare Scheme(..., coordinated=True)"
        )
    return None


def recovery(subject: Subject) -> str | None:
    lost = 0
    for index in range(_RECOVERY_FRAMES):
        message = subject.messages(1, index)
        reception = subject.transmit(subject.encode(message), HIGH_DB, index)
        lost += message.tobytes() not in subject.decode(reception)
    if lost > 1:  # One may be a deep fade.
        return (
            f"a lone user at {HIGH_DB:g} dB was lost in {lost} of {_RECOVERY_FRAMES} frames; make "
            "the decoder undo the encoder, and allow for the channel's unknown gains"
        )
    return None


def inputs_unchanged(subject: Subject) -> str | None:
    messages = subject.messages(FEW_USERS)
    subject.scheme.encoder.encode(messages)
    if not np.array_equal(messages, subject.messages(FEW_USERS)):
        return "the encoder wrote into `messages`; work on a copy"
    reception = subject.receive(HIGH_DB)
    samples = reception.samples.copy()
    subject.scheme.decoder.decode(reception, np.random.default_rng(0))
    if not np.array_equal(samples, reception.samples):
        return "the decoder wrote into `reception.samples`; work on a copy"
    return None


def no_leak(subject: Subject) -> str | None:
    for index, ebn0_db in enumerate((HIGH_DB, subject.low_db, -60.0), 100):
        messages = subject.messages(FEW_USERS, index)
        reception = subject.transmit(_encode_unseen(subject, messages), ebn0_db)
        lists = [subject.decode(reception)]
        for last_encoded in (messages, subject.messages(32, index)):
            subject.encode(last_encoded)
            lists.append(subject.decode(reception))
        if any(other != lists[0] for other in lists):
            return (
                "the decoder's list depends on what the encoder was given; let them share only "
                "what the factory fixed, such as a codebook"
            )
    return None


CHECKS: dict[str, Check] = {
    "shapes and types": shapes,
    "no state passes from frame to frame": stateless,
    "finite values": finite,
    "energy budget": energy,
    "repeatable encoding and decoding": repeatable,
    "rows depend on their own message alone": own_message,
    "one user is recovered at high Eb/N0": recovery,
    "inputs are left unchanged": inputs_unchanged,
    "no state passes from encoder to decoder": no_leak,
}
# A check would only repeat the failure of these, in more confusing words.
NEEDS: dict[Check, tuple[Check, ...]] = {own_message: (repeatable,), no_leak: (repeatable,)}


def _with_extremes(subject: Subject, users: int) -> Bits:
    messages = subject.messages(users)
    messages[0], messages[1] = 0, 1
    return messages


def _encode_unseen(subject: Subject, messages: Bits) -> Samples:
    """Encode in a forked process, so that nothing in this one can have seen the messages."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return subject.encode(messages, subject.build())
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(subject.encode(messages)), daemon=True)
    with warnings.catch_warnings(), receiver, sender:
        warnings.simplefilter("ignore", DeprecationWarning)  # About threads: hence the time limit.
        child.start()
        signals = receiver.recv() if receiver.poll(10) else None
        child.kill()
        child.join()
    return subject.encode(messages, subject.build()) if signals is None else signals
