"""Each figure of a calibration against a simulation's truth, in units of the ± that it states."""

import numpy as np

from sc1_replay.studies.calibrate import Bench, calibrate
from support.phase import Simulation


def scores_of(folder, seed, scenes, span_s=3600):
    times_s = range(2000 * seed, 2000 * seed + span_s, span_s // 90)
    simulation = Simulation(times_s=times_s, lasting_s=300.0, bias_cycles={"E": 0.2}, seed=seed)
    found = calibrate(Bench(**simulation.write(folder)), scenes)
    bias, curve = found.model.systems["E"].bias_cycles, np.array(found.model.curve)
    noise = np.log(curve / simulation.curve) * curve / found.curve_sigmas
    tried = [trial.fitted for trial in found.trials if trial.case.criterion == "full"]
    return {
        "baseline": list((found.baseline_enu_m - simulation.baseline_enu_m) / found.baseline_sigma_enu_m),
        "bias": [(bias.value - 0.2) / bias.sigma],
        **{name: [score] for name, score in zip(("σ_dd", "h", "d"), noise, strict=True)},
        "real / predicted": [np.log(one.ratio) * one.ratio / one.ratio_sigma for one in tried],
    }
