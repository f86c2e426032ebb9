"""A program written against a release keeps working. The released files are never edited."""

import json
from pathlib import Path

import pytest

from tests.surface.describe import describe

RELEASES = sorted(Path(__file__).parent.glob("released-*.json"))


def broken(released, present):
    """Why a call that suited the `released` parameters may not suit the `present` ones."""
    by_name = {parameter[0]: parameter for parameter in present}
    for place, (name, kind, default) in enumerate(released):
        if name not in by_name:
            yield f"{name} is gone"
        elif kind.startswith("POSITIONAL") and present[place][:2] != [name, kind]:
            yield f"{name} has moved"
        elif default is not None and by_name[name][2] != default:
            yield f"{name} has another default"
    known = {parameter[0] for parameter in released}
    for name, kind, default in present:
        if name not in known and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_signature_command_and_option_is_still_there(release):
    released, present = json.loads(release.read_text(encoding="utf-8")), describe()
    assert sorted(set(released) - set(present)) == []
    changes = {name: list(broken(released[name] or [], present[name] or [])) for name in released}
    assert {name: why for name, why in changes.items() if why and released[name]} == {}


def test_a_changed_signature_is_noticed():
    plain = "POSITIONAL_OR_KEYWORD"
    released = [["bench", plain, None], ["board", plain, None], ["method", plain, "'fast'"]]
    present = [["board", plain, None], ["site", plain, None], ["method", plain, "'textbook'"]]
    assert list(broken(released, present)) == [
        "bench is gone",
        "board has moved",
        "method has another default",
        "site is new and required",
    ]
