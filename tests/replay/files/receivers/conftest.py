import pytest

from sc1_replay.files import read_file


@pytest.fixture
def read_log(tmp_path):
    """The contents of these bytes, by their type's name."""

    def read(*parts, **options):
        path = tmp_path / "log"
        path.write_bytes(b"".join(parts))
        return {type(contents).__name__: contents for contents in read_file(path, **options)}

    return read
