"""The board goes on while a link is held up, so a time must be taken again."""

import pytest

from benchlab import measure, open_bench
from benchlab.boards.stimuli import DC_INPUT
from benchlab.measure import meter
from benchlab.measure.settle import at_test_point, settle, watch_saturation
from benchlab.measure.source import dc_on_minus


@pytest.mark.parametrize(("role", "method"), [("generator", "dc"), ("dmm", "fetch")])
def test_a_recovery_that_was_missed_is_timed_again(role, method, monkeypatch):
    with open_bench() as bench:
        board, (case,) = bench.board, bench.board.cases("recovery_time")
        true = measure.recovery_time(bench, board, case)
        bench.generator.off()
        driver, step, waits = (
            bench._rack.get(role),
            dc_on_minus(bench, board, case, DC_INPUT)[1],
            [5.0],
        )
        real = getattr(driver, method)

        def timing_out_once(*arguments):
            result = real(*arguments)
            if waits and bench.generator.peak == abs(step):
                bench.clock.sleep(waits.pop())
            return result

        monkeypatch.setattr(driver, method, timing_out_once)
        found = measure.recovery_time(bench, board, case)
    assert not waits
    assert found.value == pytest.approx(true.value, abs=2 * true.uncertainty)


def test_a_board_is_not_called_saturated_on_the_strength_of_an_old_reading(monkeypatch):
    with open_bench() as bench:
        board, (case,) = bench.board, bench.board.cases("recovery_time")
        deblock, (hookup, step) = board.deblock(case), dc_on_minus(bench, board, case, DC_INPUT)
        settle(bench, board, deblock, hookup)

        def read_slowly(*arguments, read=meter.read):
            burst = read(*arguments)
            bench.clock.sleep(20)
            return burst

        monkeypatch.setattr(meter, "read", read_slowly)
        bench.generator.dc(step)
        railed, clear = watch_saturation(bench, at_test_point(board.shape(deblock)))
    assert abs(railed.volts).max() > 13 > abs(clear.volts).max()
