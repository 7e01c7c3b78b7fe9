"""Sends a recording again, and compares the answers with the recorded ones."""

from sc1_replay.sending.recordings import playback as playing  # noqa: F401 - its name in 0.1
from sc1_replay.sending.recordings.checking import Checker
from sc1_replay.sending.recordings.playback import Playback
from sc1_replay.sending.recordings.script import Script

__all__ = ["Checker", "Playback", "Script"]
