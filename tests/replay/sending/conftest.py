import pytest

from sc1_replay.sending import player


@pytest.fixture(autouse=True, scope="module")
def _no_epoch_is_repeated_for_a_busy_machine():
    """These tests count epochs and compare bytes, so a slow answer must not be taken for a lost one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(player.Player, "_round_s", lambda self: self.connection.wait_s * 16)
        yield
