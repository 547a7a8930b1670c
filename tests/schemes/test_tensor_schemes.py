from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import urabench_btdm
import urabench_tbm
from support import PAPER_LINK, error_rates, gaussian, words_with_extremes
from uraBench import Frame, Link, Reception
from urabench_channels import rayleigh

btdm, tbm = urabench_btdm.build, urabench_tbm.build
GROUPED_LINK = Link(payload_bits=395, channel_uses=7200, antennas=25)


@given(
    build=st.sampled_from([btdm, tbm]),
    shape=st.tuples(st.integers(5, 30), st.integers(5, 24)),
    density=st.floats(0.3, 5),
    receiver=st.sampled_from(["hard", "soft"]),
    rank=st.integers(1, 3),
)
def test_every_message_survives_without_noise(build, shape, density, receiver, rank):
    rng, link = np.random.default_rng(1), Link(int(density * sum(shape)), shape[0] * shape[1], 3)
    options = {"rank": rank} if build is btdm else {}
    scheme = build(link, shape=shape, receiver=receiver, sc_iterations=0, **options)
    for message in words_with_extremes(rng, 4, link.payload_bits)[:, None]:
        signal = scheme.encoder.encode(message)
        assert np.vdot(signal, signal).real == pytest.approx(link.channel_uses)
        decoded = scheme.decoder.decode(Reception(signal.T @ gaussian(rng, 1, 3), 0.0, 1), rng)
        assert np.array_equal(decoded, message)


@pytest.mark.parametrize(
    ("build", "options", "users", "ebn0_db", "frames", "limit"),
    [
        (btdm, {"sc_iterations": 2}, 25, -6.5, 20, 0.05),
        (btdm, {"sc_iterations": 2, "solver": "gndl"}, 25, -6.5, 8, 0.05),
        (btdm, {"receiver": "soft"}, 25, -9, 20, 0.05),
        (btdm, {}, 75, 0, 3, 0.05),
        (btdm, {"solver": "gndl"}, 75, 0, 1, 0.05),
        (btdm, {"rank": 3}, 10, 10, 5, 0.02),
        (tbm, {"sc_iterations": 2}, 25, -3, 20, 0.05),
        (tbm, {"sc_iterations": 2, "solver": "gndl"}, 25, -3, 8, 0.05),
        (tbm, {"sc_iterations": 2, "solver": "tensorly"}, 25, -2, 4, 0.05),
        (tbm, {"receiver": "soft"}, 25, -5.7, 20, 0.05),
    ],
)
def test_operating_points(build, options, users, ebn0_db, frames, limit):
    pupe, false_alarms = error_rates(
        build(PAPER_LINK, **options), PAPER_LINK, users, ebn0_db, frames
    )
    assert pupe <= limit and false_alarms < 0.02


def test_cancellation_helps():
    without, with_one = (
        error_rates(btdm(PAPER_LINK, sc_iterations=rounds), PAPER_LINK, 25, -8, 15)[0]
        for rounds in (0, 1)
    )
    assert with_one < 0.75 * without


@pytest.mark.parametrize(("antennas", "ebn0_db"), [(50, 5), (1, 35)])
def test_tbm_of_order_five(antennas, ebn0_db):
    link = Link(96, 3200, antennas)
    assert error_rates(tbm(link, shape=(8, 5, 5, 4, 4)), link, 10, ebn0_db, 5)[0] <= 0.02


@pytest.mark.parametrize(
    ("build", "users", "ebn0_db"),
    [(btdm, 20, -5), (tbm, 20, -2), *((b, k, 0) for b in (btdm, tbm) for k in (0, 1))],
)
def test_unknown_number_of_users(build, users, ebn0_db):
    assert (
        error_rates(build(PAPER_LINK), PAPER_LINK, users, ebn0_db, 10, known_users=False).sum()
        <= 0.05
    )


@pytest.mark.parametrize("build", [btdm, tbm])
def test_an_overloaded_receiver_lists_no_junk(build):
    link = Link(60, 120, 6)
    assert error_rates(build(link), link, 200, 10, 5, known_users=False).tolist() == [1, 0]


@pytest.mark.parametrize("grouping", ["hashed", "balanced"])
@pytest.mark.parametrize("users", [3, 500])
def test_ten_groups(grouping, users):
    scheme = btdm(GROUPED_LINK, groups=10, grouping=grouping, sc_iterations=2)
    assert scheme.coordinated == (grouping == "balanced")
    assert error_rates(scheme, GROUPED_LINK, users, 0, 1)[0] <= 0.05


def test_a_user_spends_all_its_energy_in_one_group():
    signals = tbm(GROUPED_LINK, groups=10).encoder.encode(Frame(GROUPED_LINK, 200, 0).messages())
    energies = (np.abs(signals.reshape(200, 10, 720)) ** 2).sum(axis=2)
    assert np.allclose(np.sort(energies, axis=1), [0] * 9 + [7200])
    assert energies.any(axis=0).all()


def test_groups_in_parallel_give_the_same_list():
    scheme = tbm(GROUPED_LINK, groups=10)
    reception = Frame(GROUPED_LINK, 100, 5).receive(scheme, rayleigh(GROUPED_LINK))
    alone, together = (
        scheme.decoder.decode(replace(reception, threads=threads), np.random.default_rng(1))
        for threads in (1, 3)
    )
    assert len(alone) > 50 and np.array_equal(alone, together)


def test_the_soft_receiver_changes_no_signal():
    messages = Frame(PAPER_LINK, 3, 0).messages()
    hard, soft = (
        btdm(PAPER_LINK, receiver=name).encoder.encode(messages) for name in ("hard", "soft")
    )
    assert np.array_equal(hard, soft)


def test_btdm_knows_the_facts_of_its_paper():
    facts = {fact.name: fact.value for fact in btdm(PAPER_LINK).facts}
    assert facts["uniqueness bound"] == 25
    assert facts["coded bits per mode"] == "124 + 96"


@pytest.mark.parametrize(
    ("build", "link", "options", "advice"),
    [
        (btdm, PAPER_LINK, {"shape": (30, 25)}, r"\[30, 24\] would fit"),
        (tbm, PAPER_LINK, {"shape": (30, 20)}, r"\[30, 24\] would fit"),
        (tbm, PAPER_LINK, {"groups": 0}, "from 1 to"),
        (btdm, PAPER_LINK, {"dominance": 1.4}, "above √2"),
        (btdm, Link(204, 720, real=True), {}, "real = false"),
        (tbm, Link(2000, 16), {}, "larger shape or fewer bits"),
    ],
)
def test_refusals_say_what_would_fit(build, link, options, advice):
    with pytest.raises(ValueError, match=advice):
        build(link, **options)
