import base64
import gzip
import json
import re

import pytest


@pytest.fixture(scope="session")
def tiny(small):
    return small.with_values({"time": {"epochs": 1, "slots_per_epoch": 2}})


@pytest.fixture
def content():
    """What a page holds, read without a browser."""

    def read(path):
        packed = re.search(r'id="data">([^<]*)<', path.read_text(encoding="utf-8"))[1]
        return json.loads(gzip.decompress(base64.b64decode(packed)))

    return read
