"""Import paths of earlier releases. Each gives the very objects that its new home holds."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec

TYPE_CHECKING = False  # see sc1_messages.lazy
if TYPE_CHECKING:
    from collections.abc import Sequence
    from types import ModuleType

_ROOT = "sc1_replay."

# A package takes along the modules that have no row. A module that split has several homes.
MOVED: dict[str, tuple[str, ...]] = {
    "bench": ("studies.bench",),
    "connection": ("sending.connection",),
    "errors": ("common.errors",),
    "faults": ("sending.faults",),
    "frames": ("common.frames",),
    "inputs": ("sources.inputs",),
    "offline": ("studies.offline", "results.series"),
    "orbit_frame": ("common.orbit_frame",),
    "outputs": ("common.outputs",),
    "pacing": ("sending.pacing",),
    "pages": ("views",),
    "paper": ("studies.paper",),
    "playback": ("sending.recordings",),
    "playback.playing": ("sending.recordings.playback",),
    "player": ("sending.player",),
    "quantities": ("common.quantities",),
    "recorded": ("sources.recorded",),
    "report": ("views.report",),
    "running": ("sending.scenario_run",),
    "scenario": ("sources.scenario",),
    "simulated": ("sources.simulated",),
    "summary": ("results.summary",),
    "sweep": ("studies.sweep",),
    "timescales": ("common.timescales",),
}


def _homes(name: str) -> list[str]:
    if not name.startswith(_ROOT):
        return []
    path = name.removeprefix(_ROOT)
    if path in MOVED:
        return [_ROOT + home for home in MOVED[path]]
    package, dot, rest = path.partition(".")
    return [_ROOT + home + dot + rest for home in MOVED.get(package, ())]


class _Forwarder:
    """A finder and loader. It goes first, or a moved package's modules would load twice, under both names."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _homes(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(home) for home in _homes(module.__name__)]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            vars(module).update({name: value for name, value in vars(home).items() if name[0] != "_"})


def forward_released_paths() -> None:
    sys.meta_path.insert(0, _Forwarder())
