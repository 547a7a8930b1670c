"""Compare unsourced random access schemes at matched rate and power."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uraBench.contract import Bound as Bound
    from uraBench.contract import Channel as Channel
    from uraBench.contract import Decoder as Decoder
    from uraBench.contract import Encoder as Encoder
    from uraBench.contract import Fact as Fact
    from uraBench.contract import Link as Link
    from uraBench.contract import Reception as Reception
    from uraBench.contract import Scheme as Scheme
    from uraBench.errors import CheckError as CheckError
    from uraBench.errors import InputError as InputError
    from uraBench.errors import UraBenchError as UraBenchError
    from uraBench.frame import Frame as Frame
    from uraBench.frame import Transmission as Transmission
    from uraBench.hooks import hookimpl as hookimpl
    from uraBench.planning import load_scenario as load_scenario
    from uraBench.report.publish import redraw as redraw
    from uraBench.report.results import Results as Results
    from uraBench.report.results import load_results as load_results
    from uraBench.results.comparison import Comparison as Comparison
    from uraBench.results.comparison import compare as compare
    from uraBench.running.check import Verdict as Verdict
    from uraBench.running.check import check as check
    from uraBench.running.check import check_scheme as check_scheme
    from uraBench.running.run import run as run
    from uraBench.running.tuning import tune as tune
    from uraBench.scenario.model import Scenario as Scenario

__version__ = "0.3.0"

# Names load on first use, so that `urabench --help` and the workers import only what they need.
_EXPORTS = {
    "running.check": ["Verdict", "check", "check_scheme"],
    "contract": ["Bound", "Channel", "Decoder", "Encoder", "Fact", "Link", "Reception", "Scheme"],
    "errors": ["CheckError", "InputError", "UraBenchError"],
    "hooks": ["hookimpl"],
    "planning": ["load_scenario"],
    "report.publish": ["redraw"],
    "results.comparison": ["Comparison", "compare"],
    "report.results": ["Results", "load_results"],
    "running.run": ["run"],
    "running.tuning": ["tune"],
    "scenario.model": ["Scenario"],
    "frame": ["Frame", "Transmission"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
