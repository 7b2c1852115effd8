from contextlib import ExitStack

import pytest

from tests.support.cases import CasePlayer


@pytest.fixture
def open_case(tmp_path):
    with ExitStack() as stack:
        yield lambda name, **settings: stack.enter_context(CasePlayer(tmp_path, name, **settings))
