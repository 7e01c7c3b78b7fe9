import re
import shutil
import subprocess

import numpy as np
import pytest

from support.pages import ReadPage
from support.replaying import lines, replay


@pytest.mark.slow
@pytest.mark.usefixtures("node")  # so that the kernels are compiled
def test_the_demo_shows_each_criterion_winning_its_own_figure_and_leaves_git_clean(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ended = replay("demo")
    assert (ended.code, ended.err) == (0, "")
    assert ended.row("Answers").split() == ["301:", "301", "ok"] * 3
    folder = tmp_path / "sc1-demo"
    pairs = zip(lines(folder / "sc1.jsonl"), lines(folder / "sc2.jsonl"), strict=True)
    proven = [(one, two) for one, two in pairs if one["optimal"] and two["optimal"]]
    assert all(one["sigma_h_m"] <= two["sigma_h_m"] * (1 + 1e-9) for one, two in proven)
    assert all(two["rdop"] <= one["rdop"] * (1 + 1e-9) for one, two in proven)
    assert any(one["satellites"] != two["satellites"] for one, two in proven)
    # Under the one receiver full wins, though the others' own, ideal figures are smaller than its.
    own_m = [
        np.median([row["sigma_h_full_m"] for row in lines(folder / f"{name}.jsonl")])
        for name in ("sc1", "full")
    ]
    judged_m = [
        float(median) for median in re.findall(r"median (\S+) m", ended.row("sigma_h_full_m (physical)"))
    ]
    assert judged_m[2] == pytest.approx(own_m[1], rel=1e-3)
    assert own_m[0] < judged_m[2] < min(judged_m[:2])
    page = ReadPage(folder / "report.html")
    assert page.row("Receivers") == ["matched"] * 3
    assert [float(cell.split()[1]) for cell in page.row("sigma_h_full_m (physical)")] == judged_m
    assert (folder / "report.html").as_uri() in ended.out
    if shutil.which("git"):
        subprocess.run(["git", "init", "--quiet"], check=True)
        assert subprocess.check_output(["git", "status", "--porcelain"]) == b""
