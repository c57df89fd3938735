import sys

import pytest


@pytest.fixture(autouse=True)
def free_thread_count():
    """HiGHS keeps the thread count of a process's first solve, and refuses another. No test may pass one on."""
    yield
    if highspy := sys.modules.get("highspy"):
        highspy.Highs.resetGlobalScheduler(True)
