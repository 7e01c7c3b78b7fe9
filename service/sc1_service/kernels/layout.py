"""The records that Python and the kernels share. A kernel takes one as a single pointer."""

from typing import TypeAlias

from sc1_service.kernels.records import (
    Byte,
    GroupReals,
    GroupVectors,
    GroupWholes,
    Indices,
    Matrix,
    Partners,
    PartnerShares,
    Reals,
    Rows,
    ThreeReals,
    TwoReals,
    Vector,
    Wholes,
    dtype_of,
)

SC1, SC2, FULL = range(3)
KEPLER, STATE, POSITION = range(3)
GPS, GLONASS, GALILEO, BEIDOU, QZSS = range(5)  # in the order of limits.SYSTEMS
UNSEEN, VISIBLE, CHOSEN, REFERENCE = range(4)  # a satellite's part; each includes those before it
NO_PROOF, ROUGH, TIGHT = range(3)
NOBODY = -1

KEPLER_FIELDS = (
    *("sqrt_a_sqrtm", "e", "i0_rad", "omega0_rad", "omega_rad", "m0_rad"),
    *("delta_n_radps", "idot_radps", "omega_dot_radps"),
    *("cuc_rad", "cus_rad", "cic_rad", "cis_rad", "crc_m", "crs_m"),
)


class Plan:
    """One epoch's settings."""

    look_orbit: Vector
    across_orbit: Vector
    terrain_height_m: float
    slant_range_m: float  # zero if the terrain height decides
    sin_mask: float
    sigma_dd_m: float
    max_rdop: float
    switch_gain: float
    count: int
    criterion: int
    system_bits: int
    horizon_noise: float
    noise_decay_rad: float
    sin_roll: float
    cos_roll: float
    group_of_system: GroupWholes


class Satellite:
    """All that a stream keeps about one satellite."""

    # Its part in this epoch and the last.
    system: Byte
    tracked: bool
    misplaced: bool
    part: Byte
    proof: Byte
    geostationary: bool
    noise_factor: float
    # Where it was last placed, and how fast it can have left.
    placed_gps_s: float
    placed_ecef_m: Vector
    radius_m: float
    most_speed_mps: float
    # The ephemeris record: what every kind has, then a Keplerian one's elements.
    kind: Byte
    prepared: bool
    healthy: bool
    toe_gps_s: float
    valid_s: float
    sqrt_a_sqrtm: float
    e: float
    i0_rad: float
    omega0_rad: float
    omega_rad: float
    m0_rad: float
    delta_n_radps: float
    idot_radps: float
    omega_dot_radps: float
    cuc_rad: float
    cus_rad: float
    cic_rad: float
    cis_rad: float
    crc_m: float
    crs_m: float
    # What follows from the record alone.
    motion_radps: float
    axis_ratio: float
    sin_perigee: float
    cos_perigee: float
    sin_inclination: float
    cos_inclination: float
    node_rad: float
    node_radps: float
    # The orbit at a whole number of steps from toe.
    carried_steps: int
    sin_mean: float
    cos_mean: float
    sin_node: float
    cos_node: float
    carried_ecef_m: Vector
    carried_ecef_mps: Vector
    # A state record.
    pos_ecef_m: Vector
    vel_ecef_mps: Vector
    acc_ecef_mps2: Vector
    # The last proof of how well this satellite can do as the reference.
    dual: Matrix
    threshold: float
    # The fractional set that it came from, where the next one starts. Wrong rows cost only time.
    partners: Byte
    partner_row: Partners
    partner_share: PartnerShares


Satellites: TypeAlias = Rows[Satellite]


class Scene:
    """One epoch's geometry, and what the kernels counted and timed."""

    chief_ecef_m: Vector
    deputy_ecef_m: Vector
    # The antennas' axes, of any length.
    chief_boresight_ecef: Vector
    deputy_boresight_ecef: Vector
    axes_ecef: Matrix
    baseline_orbit_m: Vector
    perp_baseline_m: float
    slant_range_m: float
    lever_m: float
    valid_count: int
    misplaced_count: int
    placed_count: int
    orbits_ns: int
    geometry_ns: int
    search_ns: int
    placed_row: Indices


class Search:
    """The search's problem, its best choice so far, and its working space. Indices number the candidates."""

    candidates: int
    weighting: Matrix
    centred: bool
    equal_noise: bool  # every variance is 1
    rdop2_limit: float
    weakest_bound: float
    deadline_ns: int
    # The groups that have candidates, numbered from zero.
    groups: int
    group_size: GroupWholes
    set_size: GroupWholes  # of a set with a member of this group; zero if there is no such set
    # The incumbent.
    best_reference: int
    best_value: float
    lowest_value: float
    cutoff: float
    # The proof.
    bounds_evaluated: int
    refusals: int
    guarded: bool
    restart: bool
    # The current branch: order[:fixed] are in, order[fixed:end] are free, and the rest are out.
    anchor: int
    wanted: int
    fixed: int
    end: int
    # Each group in the set that was last looked at: its weighted mean, its weight, its highest member.
    centre: GroupVectors
    mass: GroupReals
    top: GroupWholes
    # The candidates.
    row: Indices
    group: Indices
    los_orbit: ThreeReals
    sin_elevation: Reals  # at the chief's antenna
    variance: Reals
    weight: Reals  # of a single difference
    pair_weight: Reals  # of a double difference with the anchor; zero outside its group
    best: Indices
    root_bound: Reals
    order: Indices
    score: Reals  # by place in `order`
    score_of: Reals
    # The fractional set, and a list of those in it: the fixed, then the free.
    share: TwoReals
    holders: Indices
    first_free_holder: int
    holding: int
    # The branches that wait.
    waiting_fixed: Wholes
    waiting_end: Wholes
    waiting_bound: Reals
    # Scratch sets.
    trial: Indices
    built: Indices
    member: Indices  # Numba has no nested arrays of flags
    # What Python reads of the choice.
    chosen_row: Indices
    reference_row: Indices


PLAN, SATELLITE, SCENE, SEARCH = (dtype_of(record) for record in (Plan, Satellite, Scene, Search))
