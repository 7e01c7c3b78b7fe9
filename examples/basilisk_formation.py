"""Two spacecraft in Basilisk, with a selector in the loop: python basilisk_formation.py [NAV_FILE]...

It flies 100 minutes from 2023-01-01 01:00 GPS time, under the sky of the files or the simulated one.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sc1_messages import Client
from sc1_replay import SatelliteSelection
from sc1_service import InlineClient

# isort: split
# Last, because the module above says how to install Basilisk if it is missing.
from Basilisk.simulation import spacecraft
from Basilisk.utilities import (
    RigidBodyKinematics,
    SimulationBaseClass,
    macros,
    orbitalMotion,
    simIncludeGravBody,
)

START = "2023-01-01T01:00:00"
TASK = "formation"


class Formation(NamedTuple):
    simulation: Any
    chief: Any
    deputy: Any
    gravity: Any  # Basilisk does not keep its bodies alive


def build_formation(step_s: float) -> Formation:
    """A helix of a few hundred metres in a sun-synchronous orbit, around a point-mass Earth.

    Each body turns once in an orbit, so that its x stays at the zenith.
    """
    simulation = SimulationBaseClass.SimBaseClass()
    process = simulation.CreateNewProcess("dynamics")
    process.addTask(simulation.CreateNewTask(TASK, macros.sec2nano(step_s)))
    gravity = simIncludeGravBody.gravBodyFactory()
    earth = gravity.createEarth()
    earth.isCentralBody = True

    def fly(name: str, eccentricity: float, raan_deg: float) -> Any:
        orbit = orbitalMotion.ClassicElements()
        orbit.a, orbit.e, orbit.i = 6_892e3, eccentricity, math.radians(97.44)
        orbit.Omega, orbit.omega, orbit.f = math.radians(raan_deg), math.radians(90), 0.0
        body = spacecraft.Spacecraft()
        body.ModelTag = name
        pos_m, vel_mps = orbitalMotion.elem2rv(earth.mu, orbit)
        body.hub.r_CN_NInit, body.hub.v_CN_NInit = pos_m, vel_mps
        up, normal = (vector / np.linalg.norm(vector) for vector in (pos_m, np.cross(pos_m, vel_mps)))
        body.hub.sigma_BNInit = RigidBodyKinematics.C2MRP(np.array([up, np.cross(normal, up), normal]))
        body.hub.omega_BN_BInit = [0, 0, math.sqrt(earth.mu / orbit.a**3)]
        gravity.addBodiesTo(body)
        simulation.AddModelToTask(TASK, body)
        return body

    return Formation(simulation, fly("chief", 0.001, 10.0), fly("deputy", 0.00104, 10.003), gravity)


def add_selection(
    formation: Formation, client: Client, nav: Sequence[str] = (), **options: Any
) -> SatelliteSelection:
    options = {"settings": {"select": {"count": 6}}} | options
    selection = SatelliteSelection(client, START, nav=nav, **options)
    selection.chiefInMsg.subscribeTo(formation.chief.scStateOutMsg)
    selection.deputyInMsg.subscribeTo(formation.deputy.scStateOutMsg)
    formation.simulation.AddModelToTask(TASK, selection)
    return selection


def run(simulation: Any, duration_s: float, *recorders: Any) -> None:
    for recorder in recorders:
        simulation.AddModelToTask(TASK, recorder)
    simulation.InitializeSimulation()
    simulation.ConfigureStopTime(macros.sec2nano(duration_s))
    simulation.ExecuteSimulation()


def main(nav: Sequence[str]) -> None:
    formation = build_formation(step_s=10)
    # Client() in its place would ask a running sc1-node.
    with InlineClient({"select": {"criterion": "full"}}) as client:
        selection = add_selection(formation, client, nav, receiver="matched", antenna_axis=(1, 0, 0))
        every = macros.min2nano(10)
        sigma = selection.figureOutMsgs["sigma_h_full_m"].recorder(every)
        chosen = selection.satellitesOutMsg.recorder(every)
        run(formation.simulation, 6000, sigma, chosen)
    for t_ns, sigma_h_m, names in zip(sigma.times(), sigma.dataValue, chosen.storedDataName, strict=True):
        print(f"{t_ns * macros.NANO2MIN:3.0f} min: σ_h {sigma_h_m:.3f} m from {' '.join(names)}")


if __name__ == "__main__":
    main(sys.argv[1:])
