"""Distributed least squares over networks, analysed with python-control."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Loaded on first use: importing python-control takes longer than `lsqctrl --help` may.
_HOMES = {
    "FileNotice": "files.notices",
    "Flow": "model.flow",
    "FlowResponse": "simulation.response",
    "OutOfReachError": "base.limits",
    "Problem": "model.problem",
    "Report": "reports.fixed.report",
    "StateExpansion": "alternatives.expansion",
    "SwitchedFlow": "model.switched",
    "SwitchedReport": "reports.switched.report",
    "SwitchedSystem": "systems.periodic.system",
    "Verdict": "analysis.verdict",
    "analyze": "reports.analyze",
    "balance": "design.balance",
    "feasibility": "analysis.fixed.feasibility",
    "max_dwell": "analysis.switched.longest_dwell",
    "min_dwell": "analysis.switched.longest_dwell",
    "paper_example": "paper",
    "period_sweep": "reports.switched.sweep",
    "read_graph": "files.graph",
    "read_problem": "files.problem",
    "repair": "design.repair",
    "saddle_system": "alternatives.saddle",
    "share_residual": "simulation.flooding",
    "simulate": "simulation.simulate",
    "solve": "simulation.solve",
    "step_response": "simulation.simulate",
    "tune_alpha": "design.tuning",
    "tune_sampled": "design.tuning",
    "tune_weights": "design.tuning",
}

__all__ = [
    "FileNotice",
    "Flow",
    "FlowResponse",
    "OutOfReachError",
    "Problem",
    "Report",
    "StateExpansion",
    "SwitchedFlow",
    "SwitchedReport",
    "SwitchedSystem",
    "Verdict",
    "analyze",
    "balance",
    "feasibility",
    "max_dwell",
    "min_dwell",
    "paper_example",
    "period_sweep",
    "read_graph",
    "read_problem",
    "repair",
    "saddle_system",
    "share_residual",
    "simulate",
    "solve",
    "step_response",
    "tune_alpha",
    "tune_sampled",
    "tune_weights",
]

if TYPE_CHECKING:
    from lsqctrl.alternatives.expansion import StateExpansion
    from lsqctrl.alternatives.saddle import saddle_system
    from lsqctrl.analysis.fixed.feasibility import feasibility
    from lsqctrl.analysis.switched.longest_dwell import max_dwell, min_dwell
    from lsqctrl.analysis.verdict import Verdict
    from lsqctrl.base.limits import OutOfReachError
    from lsqctrl.design.balance import balance
    from lsqctrl.design.repair import repair
    from lsqctrl.design.tuning import tune_alpha, tune_sampled, tune_weights
    from lsqctrl.files.graph import read_graph
    from lsqctrl.files.notices import FileNotice
    from lsqctrl.files.problem import read_problem
    from lsqctrl.model.flow import Flow
    from lsqctrl.model.problem import Problem
    from lsqctrl.model.switched import SwitchedFlow
    from lsqctrl.paper import paper_example
    from lsqctrl.reports.analyze import analyze
    from lsqctrl.reports.fixed.report import Report
    from lsqctrl.reports.switched.report import SwitchedReport
    from lsqctrl.reports.switched.sweep import period_sweep
    from lsqctrl.simulation.flooding import share_residual
    from lsqctrl.simulation.response import FlowResponse
    from lsqctrl.simulation.simulate import simulate, step_response
    from lsqctrl.simulation.solve import solve
    from lsqctrl.systems.periodic.system import SwitchedSystem
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
