"""From a scenario to a plan: tables validated, plugins resolved, every mistake found at once."""

from uraBench.planning.plan import Plan
from uraBench.planning.planner import ScenarioSource, load_scenario, make_plan

__all__ = ["Plan", "ScenarioSource", "load_scenario", "make_plan"]
