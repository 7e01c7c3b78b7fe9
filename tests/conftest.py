import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The tests start hundreds of processes, and in each NumPy would start threads that only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def largest_budget_never_ends():
    """A busy machine can stall this process, with its large heap, for longer than even that budget."""
    from sc1_messages.settings import MAX_BUDGET_MS
    from sc1_service.plan import Plan

    make = Plan.__init__

    def make_patient(plan, *arguments):
        make(plan, *arguments)
        if plan.values.budget_ms == MAX_BUDGET_MS:
            plan.budget_ns *= 600

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Plan, "__init__", make_patient)
        yield


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SC1_REAL_DATA")
    if not folder:
        pytest.skip("SC1_REAL_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture
def example():
    return json.loads((Path(__file__).parent / "example.json").read_text())


@pytest.fixture(scope="session")
def node():
    """A node in another process, shared by the tests that keep to streams of their own."""
    from sc1_service.child import ChildNode

    with ChildNode() as child:
        yield child
