"""A stream skips satellites that cannot have risen. A new stream places them all, and must agree."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sc1_service import Selector
from support.skies import CHIEF, DEPUTY, NAMES, T_GPS_S, seeds

ANGLES = ("i0_rad", "omega0_rad", "omega_rad", "m0_rad")
RATES = ("delta_n_radps", "idot_radps", "omega_dot_radps")


def odd_record(sv, rng):
    """From ordinary orbits to ones that move a thousand times too fast."""
    haste = 10 ** rng.uniform(0, 3) if rng.random() < 0.5 else 1.0
    head = {"sv": sv, "toe_gps_s": T_GPS_S}
    if rng.random() < 0.5:
        heading = rng.normal(size=3)
        return head | {
            "kind": "state",
            "pos_ecef_m": heading / np.linalg.norm(heading) * rng.uniform(1.6e7, 4.9e7),
            "vel_ecef_mps": rng.normal(size=3) * 2e3 * haste**0.5,
            "acc_ecef_mps2": rng.normal(size=3) * (haste - 1),
        }
    return head | {
        "kind": "kepler",
        "sqrt_a_sqrtm": rng.uniform(4500, 6600),
        "e": rng.uniform(0, 0.9) ** 2,
        **{key: rng.uniform(-3, 3) for key in ANGLES},
        **{key: rng.normal() * 1e-5 * haste for key in RATES},
        **{key: rng.normal() * 1e-2 * (haste - 1) for key in ("cuc_rad", "cus_rad", "cic_rad", "cis_rad")},
        **{key: rng.normal() * 1e4 * haste for key in ("crc_m", "crs_m")},
    }


@settings(max_examples=25, deadline=None, derandomize=True)
@given(seeds, st.sampled_from([-20, 0, 10]))
def test_no_satellite_rises_unseen(seed, mask_deg):
    rng = np.random.default_rng(seed)
    sky = {sv: odd_record(sv, rng) for sv in NAMES[::6]}
    selector = Selector({"select": {"mask_deg": mask_deg, "budget_ms": 0.1}})
    t_gps_s, boresight = T_GPS_S, np.array([1.0, 0, 0])
    for seq in range(30):
        t_gps_s += rng.choice([1, 1, 10, -10, 119, -119, 200])
        boresight = boresight + rng.normal(size=3) * rng.choice([0, 0, 0, 1])
        renewed = rng.choice(list(sky))
        sky[renewed] = odd_record(str(renewed), rng)
        epoch = {
            "v": 1,
            "seq": seq,
            "t_gps_s": t_gps_s,
            "chief": CHIEF | {"boresight_ecef": boresight},
            "deputy": DEPUTY | {"boresight_ecef": boresight},
            "ephemerides": list(sky.values()),
        }
        warm, cold = selector.step(epoch, "warm"), selector.step(epoch | {"reset": True}, "cold")
        assert warm.status != "rejected"
        assert (warm.visible, warm.warnings) == (cold.visible, cold.warnings)
