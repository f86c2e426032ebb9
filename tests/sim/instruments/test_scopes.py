import numpy as np
import pytest
from pytest import approx


class Scope:
    """Decodes as each maker's programming guide says."""

    def __init__(self, talk):
        self.talk, self.world, self.clock = talk, talk.world, talk.clock
        self.rigol = "RIGOL" in talk("*IDN?")
        self.force = ":TFOR" if self.rigol else ":TRIG:FORC"
        talk(":CHAN1:SCAL 1;:TIM:SCAL 0.01;:TRIG:EDGE:LEV 4.9")

    def stopped(self):
        if self.rigol:
            return self.talk(":TRIG:STAT?") == "STOP"
        return not int(self.talk(":OPER:COND?")) & 8

    def shoot(self):
        self.talk(":SING")
        self.clock.sleep(1)
        self.talk(self.force)
        self.clock.sleep(1)

    def codes(self):
        words = not self.rigol and self.talk(":WAV:FORM?") == "WORD"
        return np.frombuffer(self.talk.block(":WAV:DATA?"), ">u2" if words else "u1").astype(float)

    def trace(self):
        *_, step, start, _, size, origin, reference = self.talk.numbers(":WAV:PRE?")
        codes = self.codes() - reference
        volts = (codes - origin) * size if self.rigol else codes * size + origin
        return start + step * np.arange(len(volts)), volts


@pytest.fixture(params=["keysight-infiniivision", "rigol-ds1000z"])
def model(request):
    return request.param


@pytest.fixture
def scope(direct, model):
    return Scope(direct(model))


@pytest.fixture
def keysight(direct):
    return Scope(direct("keysight-infiniivision"))


@pytest.fixture
def rigol(direct):
    return Scope(direct("rigol-ds1000z"))


def sine(times):
    return 2 * np.sin(2 * np.pi * 20 * times + 1)


@pytest.mark.parametrize(("slope", "phase"), [("POS", np.pi / 6), ("NEG", 5 * np.pi / 6)])
def test_an_edge_triggers_at_time_zero(scope, slope, phase):
    scope.world.volts = sine
    scope.talk(f":TRIG:EDGE:LEV 1;SLOP {slope};:SING")
    for _ in range(150):
        scope.clock.sleep(0.002)
        scope.stopped()
    times, volts = scope.trace()
    wave = np.exp(1j * (2 * np.pi * 20 * times + phase))
    fit = np.linalg.lstsq(np.c_[wave.imag, wave.real, np.ones(len(times))], volts)[0]
    assert fit[:2] == approx([2, 0], abs=0.081)
    assert abs(fit[1]) < 0.005


def test_a_force_counts_only_once_armed(scope):
    scope.world.volts = lambda times: np.where(times > 5.02, 2.0, -2.0)
    scope.talk(f":SING;{scope.force}")
    scope.clock.sleep(5)
    assert not scope.stopped()
    scope.talk(scope.force)
    scope.clock.sleep(0.045)
    assert not scope.stopped()
    scope.clock.sleep(0.02)
    assert scope.stopped()
    times, volts = scope.trace()
    assert times[np.argmax(volts > 0)] == approx(0.02, abs=2e-4)
    assert np.array_equal(volts, scope.trace()[1])


def test_running_freely_shows_a_steady_level(scope):
    scope.world.hold(1.5)
    assert scope.trace()[1].mean() == approx(1.5, abs=0.2)


def test_gain_and_offset_errors_fill_the_datasheet_figures(direct, model):
    gains, offsets = [], []
    for seed in range(15):
        scope, means = Scope(direct(model, seed)), []
        for level in (-3, 3):
            scope.world.hold(level)
            scope.shoot()
            means.append(scope.trace()[1].mean())
        gains.append(abs((means[1] - means[0]) / 6 - 1))
        offsets.append(abs(np.mean(means)))
    assert 0.02 < max(gains) < 0.04 + 2 * 0.02 / 6
    assert 0.05 < max(offsets) < 0.102 + 0.02


def test_the_converter_has_a_fixed_nonlinearity_inside_its_figure(keysight):
    keysight.talk(":ACQ:TYPE HRES;:WAV:FORM WORD;POIN 50000")
    keysight.world.volts = lambda times: 70 * (times % 2 - 1)  # each shot is two seconds long
    residuals = []
    for _ in range(2):
        keysight.shoot()
        times, volts = keysight.trace()
        residual = volts - np.polyval(np.polyfit(times, volts, 1), times)
        residuals.append(residual.reshape(500, -1).mean(axis=1))
    assert 0.004 < np.abs(residuals[0]).max() < 0.025
    assert np.corrcoef(*residuals)[0, 1] > 0.95


def test_high_resolution_gives_the_keysight_twelve_bits(keysight):
    keysight.talk(":WAV:FORM WORD")
    keysight.shoot()
    plain = keysight.codes()
    keysight.talk(":ACQ:TYPE HRES")
    keysight.shoot()
    fine = keysight.codes()
    assert not (plain % 256).any() and not (fine % 16).any() and (fine % 256).any()
    assert plain.std() > 8 * fine.std()


def test_fewer_points_are_skipped_not_averaged(keysight):
    keysight.talk(":ACQ:TYPE HRES")
    keysight.shoot()
    assert len(keysight.codes()) == 1000
    assert keysight.world.apertures[-1] == approx(0.1 / 62_500)


def test_the_keysight_gives_more_than_62500_points_only_raw(keysight):
    keysight.shoot()
    assert keysight.talk.numbers(":WAV:POIN 100000;POIN?;POIN:MODE RAW;:WAV:POIN?") == [62500, 1e5]


def test_peak_detection_gives_pairs(keysight):
    keysight.talk(":ACQ:TYPE PEAK")
    keysight.shoot()
    least, greatest = keysight.codes().reshape(1000, 2).T
    assert (least <= greatest).all() and least.mean() < greatest.mean() - 1


def test_signed_words_low_byte_first_and_text(keysight):
    keysight.world.volts = sine
    keysight.shoot()
    volts = keysight.trace()[1]
    size = keysight.talk.numbers(":WAV:FORM WORD;UNS OFF;BYT LSBF;YINC?")[0]
    assert np.frombuffer(keysight.talk.block(":WAV:DATA?"), "<i2") * size == approx(volts)
    text = keysight.talk.block(":WAV:FORM ASC;DATA?")
    assert [float(number) for number in text.split(b",")] == approx(volts)


def test_clipping(scope):
    scope.world.volts = lambda times: 4 * sine(times)
    scope.shoot()
    assert (scope.codes().min(), scope.codes().max()) == (0 if scope.rigol else 1, 255)
    query = ":MEAS:ITEM? VPP,CHAN1" if scope.rigol else ":MEAS:VPP? CHAN1"
    assert scope.talk.numbers(query) == [9.9e37]


def test_the_offset_has_a_range_and_the_makers_disagree_on_its_sign(scope):
    assert scope.talk.numbers(":CHAN1:OFFS 7;OFFS?;SCAL 0.1;OFFS?") == [7, 2]
    level = -2 if scope.rigol else 2
    scope.world.hold(level)
    scope.shoot()
    assert scope.trace()[1].mean() == approx(level, abs=0.04)


def test_a_reset_assumes_a_times_ten_probe(scope):
    scope.world.hold(0.3)
    scope.talk("*RST")
    assert scope.trace()[1].mean() == approx(3, abs=0.9)


def test_a_channel_that_was_off_has_no_data(scope):
    scope.talk(":CHAN2:DISP 0")
    scope.shoot()
    assert scope.talk.block(":WAV:SOUR CHAN2;DATA?") == b""


def test_digitize_blocks_for_arming_and_the_record(keysight):
    keysight.talk(":DIG CHAN2")
    assert keysight.clock.now() == approx(0.05 + 0.05 + 0.1, rel=1e-3)  # the middle one is AUTO's
    assert keysight.talk(":CHAN1:DISP?") == "0"
    assert keysight.talk(":TRIG:SWE NORM;:DIG;*OPC?") == ""
    keysight.talk(":STOP;:TIM:MODE ROLL;:DIG")
    assert keysight.talk.errors() == [-221]


def test_the_arm_event_clears_when_read(keysight):
    assert keysight.talk.numbers(":SING;:AER?") == [0]
    keysight.clock.sleep(0.11)
    assert keysight.talk.numbers(":AER?;:AER?;*OPC?;:OPER:COND?") == [1, 0, 1, 8 + 32]


def test_the_rigols_last_stop_and_record_linger(rigol):
    rigol.shoot()
    old = rigol.codes()
    assert rigol.talk(":SING;*OPC?;:TRIG:STAT?") == "1;STOP"
    assert np.array_equal(rigol.codes(), old)
    states = []
    for _ in range(2):
        rigol.clock.sleep(0.06)
        states.append(rigol.talk(":TRIG:STAT?"))
    assert states == ["RUN", "WAIT"]
    assert len(rigol.codes()) == 0


def test_the_rigols_memory(rigol):
    rigol.talk(":ACQ:MDEP 12000")  # not with two channels on
    rigol.talk(":ACQ:MDEP 600000;:WAV:MODE RAW")
    assert (rigol.talk.errors(), len(rigol.codes())) == ([-224], 0)
    rigol.shoot()
    assert rigol.talk.numbers(":WAV:PRE?")[2] == 600_000
    assert len(rigol.talk.block(":WAV:STAR 11;STOP 250010;DATA?")) == 250_000
    assert rigol.talk.block(":WAV:STAR 10;DATA?") == b""
    rigol.talk(":ACQ:MDEP 6000")
    assert rigol.talk.errors() == [-222, -221]


def test_the_rigol_keeps_to_1_2_5_and_its_words_hold_bytes(rigol):
    assert rigol.talk.numbers(":TIM:SCAL 0.04;SCAL?;:CHAN1:SCAL 0.22;SCAL?") == [0.05, 0.2]
    words = np.frombuffer(rigol.talk.block(":ACQ:TYPE HRES;:WAV:FORM WORD;DATA?"), "<u2")
    assert len(words) == 1200 and words.max() < 256


def test_a_line_feed_can_be_put_in_the_data_without_changing_it(direct, model):
    plain, spoilt = Scope(direct(model)), Scope(direct(model))
    spoilt.talk.device.upset("line-feed")
    for scope in (plain, spoilt):
        scope.world.volts = sine
        scope.shoot()
    assert 10 in spoilt.codes() and 10 not in plain.codes()
    assert spoilt.trace()[1] == approx(plain.trace()[1], abs=0.13)
    assert spoilt.trace()[1].mean() == approx(plain.trace()[1].mean(), abs=0.004)
