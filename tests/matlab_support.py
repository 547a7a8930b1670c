"""What the tests of .m plugins share."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from support import toy_scenario, write
from uraBench import Frame, Link, Reception
from uraBench.condition import Condition
from uraBench.loading.builder import Builder
from uraBench.matlab.engine import close_engines
from uraBench.outcome import Point
from uraBench.planning import make_plan
from uraBench.snapshot.imports import activate

needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")


BPSK = """function scheme = {name}(link, options)
  bits = link.payload_bits; uses = link.channel_uses; {factory}
  scheme.encode = @(messages) encode(messages, uses);
  scheme.decode = @(reception) decode(reception, bits, options);
  scheme.coordinated = true;
end
function signals = encode(messages, uses)
  [users, bits] = size(messages);
  signals = zeros(users, uses);
  for k = 1:users
    signals(k, (k - 1) * bits + (1:bits)) = sqrt(uses / bits) * (1 - 2 * messages(k, :));
  end
end
function listed = decode(reception, bits, options)
  {decoder}
  listed = reshape(real(reception.samples(1:reception.active_users * bits, 1)) < 0, bits, []).';
end
"""


FRAME = {"sweep": {"active_users": 4, "ebn0_db": 4}, "stop": {"frames": 20}}


def function(name, value):
    write(name, f"function y = {Path(name).stem}()\n  y = {value};\nend\n")


def mine(file="mine.m", factory="", decoder="", **options):
    write(file, BPSK.format(name=Path(file).stem, factory=factory, decoder=decoder))
    return {"name": file, "plugin": file, **options}


def setup_of(plan, name):
    return plan.setup(Point(name, Condition({"active_users": 4, "ebn0_db": 4})))


@contextmanager
def building(*schemes):
    """Gives a function from a scheme's name to a new build of it, in this process."""
    plan = make_plan(toy_scenario(*schemes))
    try:
        yield lambda name="mine.m": Builder(plan.snapshot).scheme(setup_of(plan, name))
    finally:
        activate(None)
        close_engines()


def recorded(scheme, index=0):
    reception = Reception(np.ones((64, 1)), 1.0, 4)
    Frame(Link(16, 64, real=True), 4, 4, index=index).decode(scheme, reception)
    return reception.records


def engines():
    below = psutil.Process().children(recursive=True)
    return [p for p in below if "octave" in p.name() and p.status() != psutil.STATUS_ZOMBIE]
