from contextlib import ExitStack

import pytest

from tests.support.gateways import GatewayBench


@pytest.fixture
def open_bench(tmp_path):
    with ExitStack() as stack:
        yield lambda *args, **kwargs: stack.enter_context(GatewayBench(tmp_path, *args, **kwargs))
