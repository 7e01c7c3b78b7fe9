"""All that feeds a node or reads its answers."""

from sc1_replay._released import forward_released_paths

forward_released_paths()
