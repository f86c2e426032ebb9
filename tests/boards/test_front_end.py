"""The front end's modes and limits, against the paper's figures."""

from itertools import pairwise, product

import pytest
from pytest import approx

from benchlab import InputError, Setting, load_board
from benchlab.boards.front_end.modes import MODES
from benchlab.boards.parts.front_end import Terminal

BOARD = load_board("universal-front-end")
SETTINGS = [
    Setting(mode=mode, g=g, lead=lead)
    for mode, g, lead in product(MODES, (1, 800), ("plus", "minus"))
]
ON_THE_ELECTRODE = Terminal(True, True, True)


def recording(g, **more):
    return Setting(mode="recording", g=g, **more)


@pytest.mark.parametrize(
    ("modes", "lead", "relays"),
    [
        (["recording"], "plus", (True, False, False)),
        (["calibration"], "plus", (False, True, True)),
        (["auto-zero", "isolation", "single-ended-isolated"], "minus", (False, True, False)),
        (["electrode-check", "impedance-tomography", "stimulation"], "plus", (True, True, True)),
        (["attenuation", "single-ended-not-isolated"], "minus", (True, True, False)),
    ],
)
def test_the_papers_table_of_modes(modes, lead, relays):
    assert {Terminal.of(BOARD.lines(Setting(mode=mode)), lead) for mode in modes} == {relays}


def test_the_controllers_reset_state_is_isolation():
    assert BOARD.lines(Setting(mode="isolation", g=1)) == 0


def test_every_change_is_safe_in_whatever_order_the_contacts_of_a_step_move():
    for start, end in product({BOARD.lines(setting) for setting in SETTINGS}, repeat=2):
        words = [start, *BOARD.route(start, end)]
        assert words[-1] == end
        for lead, (before, after) in product(("plus", "minus"), pairwise(words)):
            old, new = Terminal.of(before, lead), Terminal.of(after, lead)
            for state in product(*zip(old, new, strict=True)):
                assert state[0] or state[1], "no bias path"
                if state == ON_THE_ELECTRODE:  # only as the mode that is left, or is wanted
                    ends = Terminal.of(start, lead), Terminal.of(end, lead)
                    assert old == state == ends[0] or new == state == ends[1]


@pytest.mark.parametrize(
    ("g", "error"),
    [(1, 0.04), (10, 0.1), (100, 0.2), (200, 0.4), (500, 1), (300, 0.75), (600, 0.75), (800, 6)],
)
def test_gain_limits(g, error):
    limit = BOARD.limit("gain", recording(g))
    assert (limit.low, limit.nominal, limit.high) == approx(
        (g - g * error / 100, g, g + g * error / 100)
    )


def test_attenuation_is_501():
    limit = BOARD.limit("attenuation")
    assert limit.nominal == approx(501)
    assert 1 + 500 * 0.99 / 1.01 > limit.low > 485
    assert limit.high == approx(1 + 500 * 1.01 / 0.99, rel=1e-3)


@pytest.mark.parametrize("g", [1, 100, 800])
def test_offset_and_drift_follow_the_ag_grade(g):
    datasheet = g * (500 + 5000 / g) * 1e-6
    assert datasheet < BOARD.limit("offset", recording(g)).high < 1.09 * datasheet
    # The paper's figure is at the input, and the gain may be high by its own error.
    datasheet = BOARD.limit("gain", recording(g)).high * (5 + 100 / g) * 1e-6 * 40
    assert (
        datasheet
        < BOARD.limit("offset_drift", recording(g, temperature=65)).high
        < 1.06 * datasheet
    )


def test_gain_drift_is_10_to_50_ppm_for_each_degree_even_if_the_file_does_not_say():
    silent = load_board(
        "universal-front-end",
        ["gain=[{value=1, straps=[], error=0}, {value=800, straps=[500], error=0}]"],
    )
    for board in (BOARD, silent):
        limits = [board.limit("gain_drift", recording(g, temperature=65)) for g in (1, 800)]
        assert [limit.high for limit in limits] == approx([400e-6, 2000e-6])
    assert BOARD.cases("gain_drift") == BOARD.cases("offset_drift")
    assert not BOARD.narrowed(lab=False, only={}).cases("gain_drift")


def test_bias_grows_tenfold_in_thirty_degrees():
    board = load_board("universal-front-end", ["temperatures=55"])
    assert board.limit("bias_current", recording(100, lead="plus")).high == 100e-12
    warm = recording(100, lead="plus", temperature=55)
    assert board.limit("bias_at_temperature", warm).high == approx(1e-9)


def test_cmrr_limits():
    limits = {
        (c.g, c.frequency): BOARD.limit("cmrr", c) for c in BOARD.cases("cmrr", {"imbalance": True})
    }
    papers = [limits[case] for case in [(100, 50), (800, 1000), (500, 10_000)]]
    assert [limit.nominal for limit in papers] == [100, 100, 90]
    # 5 pF of the fixture on 1.01 kΩ adds 3.173e-8 for each hertz.
    assert [limit.low for limit in papers] == approx([98.72, 87.59, 69.15], abs=0.01)
    assert "5 pF of stray cannot verify the board's 90 dB" in papers[-1].source
    balanced = recording(500, frequency=10_000, imbalance=False, drive="direct")
    assert BOARD.limit("cmrr", balanced).low == 90
    assert not {(10, 50), (100, 10_000)} & set(limits)


def test_noise_is_the_ina110s_and_both_resistors():
    density = (10**2 + 2 * 9.16**2) ** 0.5 * 1e-9  # 5.1 kΩ makes 9.16 nV/√Hz
    assert BOARD.limit("noise", recording(500)).nominal == approx(
        6.6 * 500 * density * 125.3, rel=2e-3
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [(Setting(mode="autozero"), "did you mean auto-zero"), (Setting(g=400), "no gain of 400")],
)
def test_an_unknown_setting_is_refused(setting, message):
    with pytest.raises(InputError, match=message):
        BOARD.lines(setting)
