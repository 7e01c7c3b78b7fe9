"""All that feeds a node or reads its answers. Start with `replay`."""

from sc1_messages.lazy import lazy_exports
from sc1_replay._released import forward_released_paths

TYPE_CHECKING = False  # see sc1_messages.lazy
if TYPE_CHECKING:
    from sc1_replay.bridges.basilisk import SatelliteSelection as SatelliteSelection
    from sc1_replay.bridges.basilisk import SelectionWarning as SelectionWarning
    from sc1_replay.common.errors import InputError
    from sc1_replay.common.timescales import format_time, parse_time
    from sc1_replay.results import Result, ResultWriter, read_results
    from sc1_replay.sources.inputs import Inputs
    from sc1_replay.sources.recorded import load_formation, load_sky, load_tracking
    from sc1_replay.sources.scenario import Scenario, open_scenario, open_sky
    from sc1_replay.sources.simulated import SimulatedFormation, SimulatedSky
    from sc1_replay.studies.replaying import Replay, ReplayWarning, replay
    from sc1_replay.views.report import write_report

# Without the Basilisk module's names, so that `import *` needs no Basilisk.
__all__ = [
    "InputError",
    "Inputs",
    "Replay",
    "ReplayWarning",
    "Result",
    "ResultWriter",
    "Scenario",
    "SimulatedFormation",
    "SimulatedSky",
    "format_time",
    "load_formation",
    "load_sky",
    "load_tracking",
    "open_scenario",
    "open_sky",
    "parse_time",
    "read_results",
    "replay",
    "write_report",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "bridges.basilisk": ["SatelliteSelection", "SelectionWarning"],
        "common.errors": ["InputError"],
        "common.timescales": ["format_time", "parse_time"],
        "results": ["Result", "ResultWriter", "read_results"],
        "sources.inputs": ["Inputs"],
        "sources.recorded": ["load_formation", "load_sky", "load_tracking"],
        "sources.scenario": ["Scenario", "open_scenario", "open_sky"],
        "sources.simulated": ["SimulatedFormation", "SimulatedSky"],
        "studies.replaying": ["Replay", "ReplayWarning", "replay"],
        "views.report": ["write_report"],
    },
)

forward_released_paths()
