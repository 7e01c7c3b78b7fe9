"""The manual: its examples run, and its links, named tests and table of settings are true."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from sc1_messages import Epoch, Selection, Status
from sc1_messages.answers import STATUSES
from sc1_messages.settings import SETTINGS
from sc1_service.kernels.layout import KEPLER_FIELDS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
FIRST_READ = ("README.md", "api.md", "architecture.md")
INTERPRETERS = {"python": [sys.executable, "-c"], "sh": ["bash", "-euo", "pipefail", "-c"]}


def examples(page):
    """Blocks marked `python` or `sh` are run. Those marked `console` need what a test cannot give."""
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=() if page.name in FIRST_READ else pytest.mark.slow)
        for page in filter(examples, PAGES)
    ],
)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    log = tmp_path / "example.log"
    for language, code in examples(page):
        with log.open("w") as output:
            command = [*INTERPRETERS[language], code]
            process = subprocess.Popen(
                command, cwd=tmp_path, env=environment, stdout=output, stderr=output, start_new_session=True
            )
            try:
                assert process.wait(300) == 0, code + log.read_text()
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
    known = " ".join(f"{path.name} {path.read_text()}" for path in (ROOT / "tests").rglob("*.py"))
    assert set(re.findall(r"\btest_\w+", page.read_text())) <= set(re.findall(r"\btest_\w+", known))


def test_the_protocol_page_has_every_key_and_each_settings_own_words():
    page = (ROOT / "docs/protocol.md").read_text()
    for row in SETTINGS:
        default = f"{row.default:g}" if isinstance(row.default, float) else row.default or "none"
        assert f"| `{row.group}.{row.key}` | `{row.flag}` | {row.meaning} | {default} |" in page
    keys = {key for message in (Epoch, Selection, Status) for key in message.__struct_fields__}
    assert {*keys, *STATUSES, *KEPLER_FIELDS} <= set(
        re.findall(r"\w+", " ".join(re.findall("`(.*?)`", page)))
    )
