"""Channel state for genies, tails, longer lists, training data and `stop.errors`."""

import math
from pathlib import Path

import numpy as np
import pytest

from matlab_support import needs_octave
from support import run, toy_scenario, urabench, write, write_scenario
from uraBench import Frame, InputError, Link, Scheme
from uraBench.report.summary import alerts, summary
from urabench_channels import rayleigh

GENIE = """
    import types, numpy as np
    from uraBench import Scheme
    def build(link, wants: str = "gains"):
        def decode(reception, rng):
            assert list(reception.channel_state) == [wants] * bool(wants)
            gains = reception.channel_state.get("gains", np.ones((1, link.antennas)))
            return (reception.samples @ gains[0].conj()).real[None] < 0
        both = types.SimpleNamespace(encode=lambda bits: 1.0 - 2.0 * bits, decode=decode)
        return Scheme(both, both, channel_state=[wants] * bool(wants))
"""
GENIE_M = """function scheme = genie(link)
  scheme.encode = @(bits) 1 - 2 * bits;
  scheme.decode = @(r) real(r.samples * r.channel_state.gains').' < 0 | ~isempty(r.tail);
  scheme.channel_state = {'gains'};
end
"""
LONE = {"link": {"payload_bits": 1, "channel_uses": 1, "antennas": 2}, "channel": "rayleigh"}


@pytest.mark.parametrize("plugin", ["genie.py", pytest.param("genie.m", marks=needs_octave)])
def test_bpsk_with_maximal_ratio_combining_meets_its_closed_form(with_octave, plugin):
    write("genie.py", GENIE)
    write("genie.m", GENIE_M)
    sweep, stop = {"active_users": 1, "ebn0_db": -2}, {"frames": 1000}
    [row] = run(toy_scenario({"plugin": plugin}, **LONE, sweep=sweep, stop=stop)).table.itertuples()
    p = (1 - math.sqrt(1 / (1 + 10**0.2))) / 2  # For one antenna.
    assert row.pupe_low < p**2 * (3 - 2 * p) < row.pupe_high < row.pupe_low + 0.04


def test_a_genie_is_marked_everywhere_and_takes_no_rank(folder):
    write("genie.py", GENIE)
    schemes = (
        {"name": "Told", "plugin": "genie.py"},
        {"name": "Blind", "plugin": "genie.py", "wants": ""},
    )
    sweep = {"active_users": 1, "ebn0_db": [-10, 0, 10]}
    results = run(toy_scenario(*schemes, **LONE, sweep=sweep), report=True)
    told = results.table[results.table.genie]
    assert set(told.scheme) == {"Told"} and told["rank"].isna().all() and results.pairs.empty
    assert (results.table[~results.table.genie]["rank"] == 1).all()
    for name in ("report.md", "report.html", "required.tex", "figures/error-K1.svg"):
        text = Path("out", name).read_text("utf-8")
        assert text.count("Told") == text.count("Told (genie)") > 0
    assert "“Told (genie)” is told the channel" in summary(results.with_genies_marked())


def test_a_converse_does_not_flag_a_genie(folder):
    write("genie.py", GENIE)
    bound = "Bound('converse', 'rayleigh', '', lambda *_: 99)"
    write("wall.py", f"from uraBench import Bound\ndef build(link): return {bound}")
    sweep = {"active_users": 1, "ebn0_db": 10}
    scenario = toy_scenario({"plugin": "genie.py"}, **LONE, sweep=sweep, bound="wall.py")
    assert alerts(run(scenario)) == []
    assert "beyond the converse" in alerts(run(scenario, overrides=["scheme.wants=''"]))[0]


def test_state_that_the_channel_lacks_is_refused_before_the_run(folder):
    write("genie.py", GENIE)
    scheme, sweep = {"plugin": "genie.py", "wants": "angles"}, {"active_users": 1, "ebn0_db": 0}
    with pytest.raises(InputError, match='state "angles", but the channel offers "gains"'):
        run(toy_scenario(scheme, **LONE, sweep=sweep))
    assert not Path("out").exists()


def test_a_drawn_frame_has_its_truth_and_is_the_frame_that_is_received():
    class Ones:
        def encode(self, messages):
            return 1.0 - 2.0 * messages

    link, scheme = Link(8, 8, antennas=3), Scheme(Ones(), None)
    sent = (frame := Frame(link, 4, 200, seed=1000)).draw(scheme, "rayleigh")
    assert np.allclose(sent.signals.T @ sent.channel_state["gains"], sent.reception.samples)
    assert np.array_equal(sent.signals, 1.0 - 2.0 * frame.messages())
    assert sent.reception.channel_state == {} and sent.reception.tail.shape == (0, 3)
    genie = Scheme(Ones(), None, channel_state=["gains"])
    for each, channel in ((scheme, rayleigh(link)), (genie, "Rayleigh")):
        assert np.array_equal(frame.receive(each, channel).samples, sent.reception.samples)


DELAY = """
    import types, numpy as np
    from uraBench import Scheme
    def transmit(signals, variance, rng):
        late = np.concatenate([np.zeros(3), signals.sum(0)])
        return (late + variance**0.5 * rng.standard_normal(len(late)))[:, None]
    def channel(link): return types.SimpleNamespace(transmit=transmit, tail_samples=3)
    def build(link):
        decode = lambda r, rng: np.vstack([r.samples, r.tail])[3:].T < 0
        both = types.SimpleNamespace(encode=lambda bits: 1.0 - 2.0 * bits, decode=decode)
        return Scheme(both, both)
"""


def test_a_channel_may_return_its_tail(folder):
    write("delay.py", DELAY)
    link, sweep = (
        {"payload_bits": 8, "channel_uses": 8, "real": True},
        {"active_users": 1, "ebn0_db": 12},
    )
    results = run(toy_scenario("delay.py", link=link, sweep=sweep, channel="delay.py:channel"))
    assert results.table.pupe[0] == 0 and alerts(results) == []


def test_a_long_list_is_allowed_only_where_false_alarms_count(folder):
    scenario = toy_scenario({"plugin": "toys.py:faulty", "fault": "long"})
    for keys in ({"count_false_alarms": True}, {"search": {"false_alarm_target": 0.1}}):
        assert run(scenario | keys).table.false_alarm_rate[1] > 0.5
    for out in ("out", "new"):  # With those frames stored, and without.
        assert "set count_false_alarms = true" in run(scenario, out).failures[0].message


def test_a_point_stops_after_so_many_missed_messages(folder):
    stop, sweep = {"errors": 60, "max_frames": 500}, {"active_users": 4, "ebn0_db": [-3, 4, 9]}
    table = run(toy_scenario(stop=stop, sweep=sweep)).table
    assert table.missed[:2].between(60, 85).all() and table.frames[2] == 500
    assert run(toy_scenario(stop=stop | {"errors": 1}, sweep=sweep)).table.frames[0] == 10
    searched = toy_scenario(stop=stop, sweep={"active_users": 4}, search={"range_db": [0, 9]})
    assert "stop.errors: is for a sweep" in urabench("run", write_scenario(searched)).stderr
