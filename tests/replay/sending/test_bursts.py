import math

import pytest

from sc1_replay.sending.bursts import in_bursts


@pytest.mark.parametrize(("burst_s", "made_ahead"), [(0, 1), (math.inf, 5)])
def test_bursts_keep_the_order_and_lose_nothing_before_an_error(burst_s, made_ahead):
    made = []

    def failing():
        for number in range(5):
            made.append(number)
            yield number
        raise OSError("the sixth")

    items = in_bursts(failing(), burst_s)
    assert (next(items), len(made)) == (0, made_ahead)
    assert [next(items) for _ in range(4)] == [1, 2, 3, 4]
    with pytest.raises(OSError, match="the sixth"):
        next(items)
    assert list(in_bursts(range(3), burst_s)) == [0, 1, 2]
