import json
import re
import warnings

import pytest

from qmcf.formats.load import read_input


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in an empty working folder, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def read(write):
    """Writes a file and reads it. Gives the reading, and all its warnings as one text."""

    def read(name, content, fields=None, **options):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        with warnings.catch_warnings(record=True, action="always") as caught:
            reading = read_input(write(name, text), fields, **options)
        return reading, "\n".join(str(warning.message) for warning in caught)

    return read


@pytest.fixture
def network(read):
    """The network of a file, whose warnings must match `warning`. By default it must give none."""

    def network(name, content, warning=r"\A\Z", fields=None, **options):
        reading, warned = read(name, content, fields, **options)
        assert re.search(warning, warned), warned
        return reading.scenario.network

    return network
