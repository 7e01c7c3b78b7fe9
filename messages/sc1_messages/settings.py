"""Every setting, defined once: its range, default, flag and meaning.

The codec, the command lines, the JSON Schemas and the manual's table all read these annotations.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_args, get_type_hints

from msgspec import Meta, Struct, structs

from sc1_messages.limits import FEWEST_SATELLITES, SYSTEMS

Criterion = Literal["sc1", "sc2", "full"]
SettingMaps = dict[str, dict[str, int | float | str | None]]
CRITERIA: tuple[Criterion, ...] = get_args(Criterion)
MAX_BUDGET_MS = 1000
# The search stops this long before the budget ends, to leave time for its last step and for the answer.
BUDGET_RESERVE_NS = 50_000
SYSTEMS_PATTERN = f"^[{SYSTEMS}]+$(?!\\n)"
# Groups of letters with commas between, and no letter twice.
BIAS_GROUPS_PATTERN = f"^(?!.*([{SYSTEMS}]).*\\1)[{SYSTEMS}]+(,[{SYSTEMS}]+)*$(?!\\n)"


def _about(flag: str, default: object, meaning: str, **constraints: Any) -> Meta:
    return Meta(description=meaning, extra={"flag": flag, "default": default}, **constraints)


class Radar(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """Where the radar looks. None leaves the node's default in force."""

    look_deg: (
        Annotated[float, _about("--look", 30.0, "Look angle from nadir, degrees", gt=0, lt=90)] | None
    ) = None
    dihedral_deg: (
        Annotated[
            float,
            _about("--dihedral", 90.0, "Dihedral angle, degrees; 90 looks right, -90 left", ge=-180, le=180),
        ]
        | None
    ) = None
    terrain_height_m: (
        Annotated[
            float,
            _about("--terrain-height", 0.0, "Terrain height above the ellipsoid, metres", ge=-500, le=9000),
        ]
        | None
    ) = None
    slant_range_m: (
        Annotated[
            float,
            _about("--slant-range", None, "Slant range, metres; overrides the terrain height", gt=0, le=2e7),
        ]
        | None
    ) = None


class Select(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """How satellites are chosen. None leaves the node's default in force."""

    count: (
        Annotated[int, _about("--count", 4, "Satellites to choose", ge=FEWEST_SATELLITES, le=64)] | None
    ) = None
    criterion: (
        Annotated[
            Criterion,
            _about("--criterion", "sc1", "Minimise the paper's σ_h (sc1), RDOP (sc2) or physical σ_h (full)"),
        ]
        | None
    ) = None
    sigma_dd_m: (
        Annotated[float, _about("--sigma-dd", 0.01, "Double-difference noise, metres", gt=0, le=100)] | None
    ) = None
    mask_deg: Annotated[float, _about("--mask", 0.0, "Elevation mask, degrees", ge=-30, le=89)] | None = None
    systems: (
        Annotated[
            str,
            _about(
                "--systems",
                SYSTEMS,
                "Systems to use: G GPS, R GLONASS, E Galileo, C BeiDou, J QZSS",
                pattern=SYSTEMS_PATTERN,
                max_length=64,
            ),
        ]
        | None
    ) = None
    max_rdop: Annotated[float, _about("--max-rdop", 100.0, "Largest usable RDOP", gt=0, le=10_000)] | None = (
        None
    )
    switch_gain: (
        Annotated[
            float,
            _about(
                "--switch-gain", 0.0, "Hold the last set while within this share of the best", ge=0, le=10
            ),
        ]
        | None
    ) = None
    budget_ms: (
        Annotated[
            float, _about("--budget-ms", 10.0, "Time for one epoch, milliseconds", gt=0, le=MAX_BUDGET_MS)
        ]
        | None
    ) = None


class Receiver(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """The receivers' noise, biases and antennas. None leaves the node's default in force."""

    horizon_noise: (
        Annotated[
            float,
            _about(
                "--horizon-noise", 1.0, "Noise at the antenna's horizon over that far above it", ge=1, le=100
            ),
        ]
        | None
    ) = None
    noise_decay_deg: (
        Annotated[
            float,
            _about(
                "--noise-decay", 10.0, "Degrees over which the excess noise falls by a factor e", ge=1, le=90
            ),
        ]
        | None
    ) = None
    bias_groups: (
        Annotated[
            str,
            _about(
                "--bias-groups",
                SYSTEMS,
                "Systems that can share a reference, like GEJ,C; one not named stands alone",
                pattern=BIAS_GROUPS_PATTERN,
                max_length=2 * len(SYSTEMS) - 1,
            ),
        ]
        | None
    ) = None
    antenna_roll_deg: (
        Annotated[
            float,
            _about(
                "--antenna-roll",
                0.0,
                "The antennas' tilt to the right of the flight, degrees",
                ge=-180,
                le=180,
            ),
        ]
        | None
    ) = None


class EpochSettings(TypedDict):
    radar: Radar
    select: Select
    receiver: Receiver | None


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """All groups of settings."""

    radar: Radar = Radar()
    select: Select = Select()
    receiver: Receiver = Receiver()

    def overridden(
        self, radar: Radar | None = None, select: Select | None = None, receiver: Receiver | None = None
    ) -> "Settings":
        """These settings, with every value that the arguments give in place of their own."""
        return Settings(
            radar=structs.replace(self.radar, **_given(radar)),
            select=structs.replace(self.select, **_given(select)),
            receiver=structs.replace(self.receiver, **_given(receiver)),
        )

    def overridden_by(self, other: "Settings") -> "Settings":
        return self.overridden(other.radar, other.select, other.receiver)

    def for_epoch(self) -> EpochSettings:
        """As an epoch's keywords. An empty `receiver` is left out, since a node of 0.1 would refuse it."""
        receiver = None if self.receiver == _NO_RECEIVER else self.receiver
        return {"radar": self.radar, "select": self.select, "receiver": receiver}

    def as_maps(self) -> SettingMaps:
        """Every key of every group, as the status and an explained answer show them."""
        return {name: structs.asdict(group) for name, group in structs.asdict(self).items()}


_NO_RECEIVER = Receiver()


def _given(group: Struct | None) -> dict[str, Any]:
    values = {} if group is None else structs.asdict(group)
    return {key: value for key, value in values.items() if value is not None}


class Setting(NamedTuple):
    """One row of the settings table."""

    group: str
    key: str
    flag: str
    value_type: type
    default: Any
    meaning: str


def _rows(group: str, struct: type[Struct]) -> list[Setting]:
    rows = []
    for key, optional in get_type_hints(struct, include_extras=True).items():
        base, meta = get_args(get_args(optional)[0])
        value_type = base if isinstance(base, type) else str
        rows.append(
            Setting(group, key, meta.extra["flag"], value_type, meta.extra["default"], meta.description)
        )
    return rows


SETTINGS: tuple[Setting, ...] = (
    *_rows("radar", Radar),
    *_rows("select", Select),
    *_rows("receiver", Receiver),
)
DEFAULTS = Settings(
    radar=Radar(**{row.key: row.default for row in SETTINGS if row.group == "radar"}),
    select=Select(**{row.key: row.default for row in SETTINGS if row.group == "select"}),
    receiver=Receiver(**{row.key: row.default for row in SETTINGS if row.group == "receiver"}),
)


def _preset(horizon_noise: float, noise_decay_deg: float, bias_groups: str, systems: str) -> Settings:
    receiver = Receiver(horizon_noise=horizon_noise, noise_decay_deg=noise_decay_deg, bias_groups=bias_groups)
    return Settings(select=Select(systems=systems), receiver=receiver)


# The curve is GRACE A's. GLONASS's bias changes with the channel, which no reference removes.
PRESETS: Mapping[str, Settings] = MappingProxyType(
    {
        "ideal": _preset(1.0, 10.0, SYSTEMS, SYSTEMS),
        "matched": _preset(8.0, 9.0, "GEJ,C", "GECJ"),
        "mixed": _preset(8.0, 9.0, "G,E,C,J", "GECJ"),
    }
)


def system_groups(bias_groups: str) -> tuple[int, ...]:
    """For each of SYSTEMS, the number of its group: the place in SYSTEMS of the group's first system."""
    group_of = {letter: group for group in bias_groups.split(",") for letter in group}
    return tuple(min(map(SYSTEMS.index, group_of.get(letter, letter))) for letter in SYSTEMS)


def in_flags(sentence: str) -> str:
    """A sentence about settings, with each named as on the command line."""
    for row in SETTINGS:
        sentence = sentence.replace(f"{row.group}.{row.key}", row.flag)
    return sentence
