import gc

import pytest


@pytest.fixture
def no_garbage_collection():
    """Only reference counts free objects, so a reference cycle shows."""
    gc.disable()
    yield
    gc.enable()
