"""Basilisk's Monte Carlo controller over the deputy's start: python basilisk_monte_carlo.py [RUNS]

Each run makes an InlineClient in its own process, so that runs share neither a node nor a stream.
"""

import sys
import tempfile
from typing import Any

import numpy as np
from basilisk_formation import TASK, add_selection, build_formation, run

from sc1_service import InlineClient

# isort: split
from Basilisk.utilities.MonteCarlo.Controller import Controller, RetentionPolicy
from Basilisk.utilities.MonteCarlo.Dispersions import NormalVectorCartDispersion

STEP_S, DURATION_S = 10, 600


def create() -> Any:
    """The controller calls this in the process of the run. A client from before the fork would be refused."""
    formation = build_formation(STEP_S)
    simulation = formation.simulation
    # With a budget that no search reaches, a run gives the same answers however busy the machine is.
    simulation.client = InlineClient({"select": {"budget_ms": 1000}})
    selection = add_selection(formation, simulation.client)
    simulation.formation, simulation.deputy = formation, formation.deputy
    simulation.msgRecList = {"sigma": selection.figureOutMsgs["sigma_h_m"].recorder()}
    simulation.AddModelToTask(TASK, simulation.msgRecList["sigma"])
    return simulation


def execute(simulation: Any) -> None:
    with simulation.client:
        run(simulation, DURATION_S)


def main(runs: int, folder: str) -> None:
    controller = Controller()
    controller.setSimulationFunction(create)
    controller.setExecutionFunction(execute)
    controller.setExecutionCount(runs)
    controller.setThreadCount(2)
    controller.setArchiveDir(folder)
    nominal_m = np.ravel(build_formation(STEP_S).deputy.hub.r_CN_NInit).tolist()
    controller.addDispersion(NormalVectorCartDispersion("deputy.hub.r_CN_NInit", nominal_m, [50.0] * 3))
    policy = RetentionPolicy()
    policy.addMessageLog("sigma", ["dataValue"])
    controller.addRetentionPolicy(policy)
    if failed := controller.executeSimulations():
        sys.exit(f"These runs failed: {failed}")
    for index in range(runs):
        sigma_h_m = controller.getRetainedData(index)["messages"]["sigma.dataValue"][:, 1]
        print(f"run {index}: median σ_h {np.median(sigma_h_m):.3f} m")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 4, f"{scratch}/runs")
