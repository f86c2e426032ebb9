"""The examples of `extends` and `--set` in docs/formats.md."""

import re
from pathlib import Path

import pytest

from benchlab import load_board

PAGE = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")


def test_extends_merges_tables_key_by_key(tmp_path):
    (tmp_path / "own.toml").write_text(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[0])
    ina = load_board(tmp_path / "own.toml").parts.ina
    assert (ina.gain, ina.gain_error) == (50, 0.001)


def test_set_reaches_keys_and_tables():
    parts = load_board("pga-inverter", ["c=2.2u", "ina.gain_error=0.1%"]).parts
    assert (parts.c, parts.ina.gain_error) == ((2.2e-6,), 0.001)


@pytest.mark.parametrize(("text", "values"), [("100", (100,)), ("40,1k", (40, 1000))])
def test_set_gives_a_list_that_the_file_leaves_out(text, values):
    assert load_board("pga-inverter", [f"frequencies={text}"]).parts.frequencies == values
