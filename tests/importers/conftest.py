import pytest

from nextop.importers.order_files import ReadOptions, read_order_file


@pytest.fixture
def read(tmp_path):
    def reading(content, **options):
        path = tmp_path / "orders"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_order_file(path, ReadOptions(**options))

    return reading
