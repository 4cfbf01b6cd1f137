"""Many solves of one scenario: every combination of some values, over trials of random demands."""

import os
from collections.abc import Mapping
from typing import Any, Literal

from qmcf.domain.scenario import Scenario
from qmcf.simulation.options import Options
from qmcf.sweeps.design import Design
from qmcf.sweeps.listing import whole
from qmcf.sweeps.results import Sweep
from qmcf.sweeps.running import begun

__all__ = ["Sweep", "sweep"]


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Any] | None = None,
    *,
    trials: int = 1,
    random_demands: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    cluster: str | None = None,
    output: str | os.PathLike[str] | None = None,
    protocol: Any = None,
    objective: Any = None,
    scheduler: Any = None,
    formulation: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    per_demand: bool = False,
    hardware: bool = False,
    asap: bool = False,
    handshake: bool = False,
    cutoff: float | Literal["auto"] | None = None,
    seconds: float | None = None,
    ideal: bool = False,
    threshold: Mapping[str, Any] | str | None = None,
) -> Sweep:
    """Solve a scenario at every combination of the varied values, once for each trial.

    A solve that is infeasible or fails is a row with that status.

    Args:
        scenario: The network and the demands.
        vary: The values of each key, as a list or as text such as `"0.5:1:0.1"`. A key is a value
            of every node, link or demand, such as `swap_success`, or of one, as `node.NAME.KEY` or
            `link.A:B.KEY`; `reach`, `detour` or `repeater_spacing`; `protocol`, `objective` or `scheduler`; a
            component's parameter, such as `protocol.rounds`; `network`, for files or networks; `demands`,
            for counts of random ones; `cutoff`, on real memories; `seconds`, with `hardware`; or `budget`,
            `survive` or `cuts`, which make each solve a `design`. `lost` takes `"links"` or `"nodes"`, and
            puts each out of service in turn.
        trials: How many sets of random demands to solve at each point. All points get the same sets.
            Without `random_demands`, one trial is the scenario's own demands, and several trials
            draw new ends for those demands, which keep their limits.
        random_demands: Draw this many demands for each trial, in place of the scenario's. They take
            each limit that all the scenario's demands share.
        seed: Decides the random demands. Plans for real memories and runs have the seed `seed + trial`.
        jobs: How many local processes solve at once.
        cluster: The address of a Dask scheduler, whose workers solve instead.
        output: A CSV file that gets each row as it is finished. Rows of the same sweep that it
            already holds are kept, unless they failed.
        protocol: As for `solve`.
        objective: Likewise.
        scheduler: Likewise.
        formulation: Likewise.
        solver: Likewise.
        time_limit: Likewise, for each solve.
        per_demand: Give each demand of each solve a row.
        hardware: Also run each plan as `simulate` does on hardware.
        asap: As for `simulate`.
        handshake: Likewise.
        cutoff: Likewise.
        seconds: Likewise.
        ideal: As for `solve`. Otherwise a scenario that states real memories is planned for them.
        threshold: Any key of `vary` with two numbers, as in `{"swap_success": (0.1, 1)}`. Each row then gets
            the value between them at which the demands' `min_rate` and `min_worth` can just be met.

    Raises:
        InputError: An argument cannot be used, or `output` holds something else.
        SolverError: The cluster was lost, or cannot run qmcf.
    """
    options = Options(
        formulation,
        solver,
        ideal,
        whole("seed", seed, 0),
        asap,
        handshake,
        cutoff,
        seconds=seconds,
        hardware=hardware,
    )
    design = Design.of(
        scenario,
        vary or {},
        {"protocol": protocol, "objective": objective, "scheduler": scheduler},
        trials=trials,
        random_demands=random_demands,
        time_limit=time_limit,
        per_demand=per_demand,
        options=options.plain(),
        threshold=threshold,
    )
    with begun(design, output) as run:
        return run.finish(jobs, cluster)
