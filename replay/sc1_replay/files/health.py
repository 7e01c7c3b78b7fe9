"""When a broadcast record may be used, by each system's interface document.

The functions named for a system say why a satellite must not be used, or give "" if it may.
They take the fields as they are broadcast, so that decoders of RINEX and of binary messages share them.
"""

KEPLER_VALID_S = 7200.0
GLONASS_VALID_S = 1800.0
# Half the curve fit of CNAV and CNAV-2: three hours for GPS, two for QZSS. BeiDou names none.
NEWER_VALID_S = {"G": 5400.0, "J": 3600.0, "C": KEPLER_VALID_S}

UNHEALTHY = "its health flag is set"
NO_ACCURACY = "it gives no accuracy"

# The last index of the URA table means "use at your own risk". The one before it ends at 6144 m.
_NO_URA_INDEX = 15
_MOST_URA_M = 6144.0
_CNAV_NO_URA_INDEX = -16
_NO_SISA_INDEX = 126  # spare from here on
_NAPA = 255
# QZSS sends L1C/A or L1C/B, never both, and flags the other one as unhealthy.
_QZSS_EXCLUSIVE_BITS = 0b1_0001
_GPS_L5_BIT = 0b001
_BEIDOU_SIF_BITS = 0b010_010
_LONGEST_FIT_H = 146.0


def ura_index(ura_m: float) -> int:
    """Enough of the index of a URA in metres for the rules here: 15 for "no prediction", else 0."""
    return _NO_URA_INDEX if ura_m > _MOST_URA_M else 0


def sisa_index(sisa_m: float) -> int:
    """Likewise for Galileo. RINEX writes "no accuracy prediction" as -1, and some writers as its index."""
    return _NAPA if sisa_m < 0 or sisa_m == _NAPA else 0


def gps(health: int, ura: int = 0) -> str:
    """LNAV's six health bits and URA index (IS-GPS-200, 20.3.3.3.1.4 and 20.3.3.3.1.3)."""
    return _verdict(health, ura >= _NO_URA_INDEX)


def qzss(health: int, ura: int = 0) -> str:
    """LNAV's six health bits and URA index (IS-QZSS-PNT, 4.1.2.3 and 5.4)."""
    return gps(health & ~_QZSS_EXCLUSIVE_BITS, ura)


def cnav(health: int, ura_ed: int = 0) -> str:
    """The health bits and URA_ED index of CNAV-2, and of QZSS's CNAV (IS-GPS-200, 30.3.3.1.1)."""
    return _verdict(health, ura_ed >= _NO_URA_INDEX or ura_ed <= _CNAV_NO_URA_INDEX)


def gps_cnav(health: int, ura_ed: int = 0) -> str:
    """CNAV's bits for L1, L2 and L5. That of L5 is left out: it is set on all while L5 is pre-operational."""
    return cnav(health & ~_GPS_L5_BIT, ura_ed)


def galileo(health: int, sisa: int = 0) -> str:
    """Any signal's health status or data validity bit, and the SISA index (OS SIS ICD, 5.1.9.3, 5.1.12)."""
    return _verdict(health, not 0 <= sisa < _NO_SISA_INDEX)


def beidou(health: int, ura: int = 0) -> str:
    """SatH1 and URAI of D1 and D2 (BDS-SIS-ICD-B1I, 5.2.4.6 and 5.2.4.5)."""
    return gps(health, ura)


def beidou_cnav(health: int, integrity: int = 0) -> str:
    """HS, and SIF among the flags DIF, SIF, AIF of one or two signals (BDS-SIS-ICD-B1C, 7.14, 7.15)."""
    return _verdict(health or integrity & _BEIDOU_SIF_BITS, False)


def glonass(bn_msb: int, ln: int = 0, almanac_healthy: bool = True) -> str:
    """The top bit of Bn, the flag ln, and the almanac's Cn (GLONASS ICD 5.1, 4.4 and 5.3)."""
    return _verdict(bn_msb or ln or not almanac_healthy, False)


def gps_valid_s(fit_h: float) -> float:
    """Half the fit interval (IS-GPS-200, 20.3.4.4). A bare flag of 0 or 1 counts as its least."""
    if fit_h == 1:
        fit_h = 6.0
    return fit_h * 1800 if 4 <= fit_h <= _LONGEST_FIT_H else KEPLER_VALID_S


def gps_fit_h(flag: int, iodc: int) -> float:
    """The fit interval that the flag and the IODC stand for (IS-GPS-200, table 20-XII)."""
    if not flag:
        return 4.0
    if 240 <= iodc <= 247:
        return 8.0
    if 248 <= iodc <= 255 or iodc == 496:
        return 14.0
    return 26.0 if 497 <= iodc <= 503 or 1021 <= iodc <= 1023 else 6.0


def qzss_valid_s(flag: int) -> float:
    """A fit interval flag of 0 is two hours, and 1 is more than that (IS-QZSS-PNT, 4.1.2.4)."""
    return KEPLER_VALID_S if flag else 3600.0


def _verdict(health: int, lacks_accuracy: bool) -> str:
    return UNHEALTHY if health else NO_ACCURACY if lacks_accuracy else ""
