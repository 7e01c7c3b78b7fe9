"""Signs that an epoch went through float32 on its way."""

from struct import pack, unpack

from sc1_messages import Epoch
from sc1_service import sentences

# The ends of keys, and then MessagePack's marks for a float32 and for an array of three.
FLOAT32_TIME_MARK = b"_gps_s\xca"
_FLOAT32_POSITION_MARK = b"pos_ecef_m\x93\xca"
# People type values like 7e6 or 100.25, which float32 holds exactly. They type none finer.
_TYPED_STEP = 0.25


def float32_warnings(epoch: Epoch, payload: bytes) -> tuple[str, ...]:
    warnings = (sentences.FLOAT32_TIME,) if FLOAT32_TIME_MARK in payload else ()
    positions = [*filter(_fits, (epoch.chief.pos_ecef_m, epoch.deputy.pos_ecef_m))]
    witnesses = [*positions, *filter(_fits, (epoch.chief.vel_ecef_mps,))]
    if positions and (
        any(value % _TYPED_STEP for vector in witnesses for value in vector)
        or (len(witnesses) == 3 and _FLOAT32_POSITION_MARK in payload)
    ):
        return (*warnings, sentences.FLOAT32_POSITION)
    return warnings


def _fits(vector: tuple[float, float, float]) -> bool:
    return unpack("3f", pack("3f", *vector)) == vector
