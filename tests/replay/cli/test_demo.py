import shutil
import subprocess

import pytest

from support.replaying import lines, replay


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
    assert (folder / "report.html").as_uri() in ended.out
    assert "<html" in (folder / "report.html").read_text()
    if shutil.which("git"):
        subprocess.run(["git", "init", "--quiet"], check=True)
        assert subprocess.check_output(["git", "status", "--porcelain"]) == b""
