"""The response at the edges of a standard's band, against its reference frequency."""

import pytest

from benchlab import measure


@pytest.mark.measures("relative_response")
def test_relative_response(bench, board, setting, record):
    record("relative_response", measure.relative_response(bench, board, setting))
