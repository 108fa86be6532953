"""Solver settings for the small MILPs into which a plan is broken."""

from __future__ import annotations

from dataclasses import replace

from planning.solver import SolverOptions

# On a problem this small, HiGHS's search is over before these heuristics pay.
_SMALL_MILP = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_ROOT_ONLY = {"mip_max_nodes": 1, "mip_heuristic_run_rens": True}


def without_branching(options: SolverOptions) -> SolverOptions:
    """Return options that stop HiGHS with what it finds at the root, unless the optimum itself is asked for."""
    rooted = options.name == "highs" and options.gap > 0
    return replace(options, options={**_ROOT_ONLY, **options.options}) if rooted else options


def for_small_milp(options: SolverOptions) -> SolverOptions:
    """Return the options with HiGHS's costlier heuristics off, unless the user has set them."""
    return replace(options, options={**_SMALL_MILP, **options.options}) if options.name == "highs" else options
