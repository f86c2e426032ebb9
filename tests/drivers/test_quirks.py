"""What real instruments are reported to do, and the drivers' answer to each."""

from contextlib import closing

import numpy as np
import pytest

from benchlab.drivers.links import visa
from benchlab.drivers.links.link import Lost
from benchlab.drivers.registry import Context, Entry, connect
from benchlab.drivers.roles import Window
from benchlab.drivers.watlow_f4t import encode
from benchlab.errors import BenchError, Overload
from benchlab.files.datasheet import MeterSheet, load_datasheet
from benchlab.sim.instruments.catalogue import EMULATORS
from benchlab.sim.instruments.chambers.watlow_f4t import WatlowF4T
from benchlab.sim.instruments.scopes.keysight_infiniivision import KeysightInfiniiVision
from tests.drivers.rigs import MODELS

GENERATOR, KEYSIGHT, RIGOL = "keysight-33500b", *MODELS["scope"][:2]
scopes = pytest.mark.parametrize("model", MODELS["scope"])
meters = pytest.mark.parametrize("model", MODELS["dmm"])


def opened(rig, role, model, **keys):
    entry = Entry(**{"model": model, "resource": rig.served.resources[role], **keys})
    return closing(connect(role, entry, Context(rig.clock, rig.transcript.append, input)))


def level(rig, volts, duration=0.01, points=1000):
    rig.generator.dc(volts)
    rig.scope.vertical(1, Window(4.0))
    rig.scope.start(duration, points)
    return rig.scope.fetch([1])[0]


def said(rig, text):
    return sum(" > " in line and text in line for line in rig.transcript)


def arming(model):
    return "ARM" if "sds" in model else ":SING"


class TestScopes:
    @scopes
    @pytest.mark.parametrize("times", [1, 2, 3, 99])
    def test_an_ignored_single_never_gives_the_last_record(self, emulate, model, times):
        rig = emulate(generator=GENERATOR, scope=model)
        level(rig, 1.0)
        rig.served.inject("scope", "ignored", on=arming(model), times=times)
        if "sds" in model:  # either of its two commands arms it
            rig.served.inject("scope", "ignored", on="SINGLE", times=times)
        if times == 99:
            with pytest.raises(Lost, match="did not arm"):
                level(rig, -1.0)
            rig.served.mend()
        assert level(rig, -1.0).volts.mean() == pytest.approx(-1.0, abs=0.15)

    def test_an_ignored_single_does_not_hide_clipping(self, emulate):
        rig = emulate(generator=GENERATOR, scope=RIGOL)
        for channel in (1, 2):
            rig.scope.vertical(channel, Window(0.1))
        rig.scope.start(0.01, 1000)
        rig.scope.fetch([1])
        rig.generator.sine(1e3, 2.0)
        rig.served.inject("scope", "ignored", on=":SING", times=2)
        rig.scope.start(0.01, 1000)
        with pytest.raises(Overload):
            rig.scope.fetch([1])

    @scopes
    @pytest.mark.parametrize("latency", [0.024, 0.13])
    def test_a_slow_scope_is_armed_once_for_each_record(self, emulate, model, latency):
        rig = emulate(generator=GENERATOR, scope=model, latency=latency)
        records = [(1e-4, 2000), (0.005, 2000), (0.05, 2000), (0.6, 1000)]
        for duration, points in records:
            samples = level(rig, 1.0, duration, points)
            assert samples.times[-1] + samples.times[1] >= 0.9999 * duration
            assert np.sum(samples.times < duration) >= 0.7 * points
        assert said(rig, arming(model)) == len(records)

    @scopes
    @pytest.mark.parametrize("kind", ["slow", "slow-request"])
    def test_a_record_covers_its_time_whichever_request_is_held_up(self, emulate, model, kind):
        rig = emulate(scope=model, latency=0.025)
        looks = []
        rig.world.sample = lambda *look: looks.append(look) or np.zeros(look[3])
        rig.scope.start(0.1, 1000)
        for after in range(10):
            rig.served.inject("scope", kind, after=after)
            called = rig.clock.now()
            rig.scope.start(0.1, 1000)
            returned = rig.clock.now()
            (samples,) = rig.scope.fetch([2])
            _, began, interval, count, _ = looks[-1]
            assert called < began < returned < began + count * interval - 0.1
            kept = interval * np.arange(0, count, count // len(samples.times))
            assert samples.times == pytest.approx(kept, rel=1e-4)
            assert samples.times[-1] < (0.5 if "dho" in model else 0.3)  # its slower replies
            rig.served.mend()

    def test_a_scope_that_is_silent_after_each_connection(self, emulate):
        rig = emulate(timeout=0.2, generator=GENERATOR, scope=KEYSIGHT)
        rig.served.inject("scope", "slow-greeting", delay=0.5)
        level(rig, 1.0)
        rig.served.inject("scope", "garbled", on="PRE?")
        assert level(rig, -1.0).volts.mean() == pytest.approx(-1.0, abs=0.15)

    def test_more_than_a_thousand_points_come_or_their_lack_is_said(self, emulate, monkeypatch):
        rig = emulate(generator=GENERATOR, scope=KEYSIGHT)
        rig.served.inject("scope", "few-points")
        assert len(level(rig, 1.0, 0.2, 20_000).volts) == 20_000
        real = KeysightInfiniiVision._readout

        def only_normal(self, setup):
            self.points_mode = "NORM"
            return real(self, setup)

        monkeypatch.setattr(KeysightInfiniiVision, "_readout", only_normal)
        with pytest.raises(BenchError, match="offers 1000 of the 20000 points"):
            level(rig, 1.0, 0.2, 20_000)

    def test_a_preamble_of_zero_is_asked_for_again_without_reconnecting(self, emulate):
        rig = emulate(generator=GENERATOR, scope=KEYSIGHT)
        rig.served.inject("scope", "not-ready", on="PRE?", every=2, times=99)
        assert level(rig, 1.0).volts.mean() == pytest.approx(1.0, abs=0.15)
        assert len(rig.served.struck) == 2
        assert not any(" ! " in line for line in rig.transcript)


class TestMeters:
    @meters
    def test_rear_terminals_are_named_unless_they_are_the_wired_ones(self, emulate, model):
        rig = emulate(dmm=model)
        rig.dmm.start(1, 1.0, 1)
        rig.served.inject("dmm", "rear-terminals")
        with pytest.raises(BenchError, match="rear terminals; press its Front/Rear button"):
            rig.dmm.fetch()
        with pytest.raises(BenchError, match='terminals = "rear"'):
            opened(rig, "dmm", model)
        with opened(rig, "dmm", model, terminals="rear") as dmm:
            dmm.start(1, 1.0, 1)
            assert len(dmm.fetch().volts) == 1

    @meters
    @pytest.mark.parametrize(("nplc", "microvolts"), [(1, 7.0), (10, 0.044)])
    def test_the_noise_on_the_lowest_range(self, emulate, model, nplc, microvolts):
        """At 1 PLC, a third of 0.001 % of 100 mV and 20 µV."""
        rig = emulate(dmm=model)
        rig.world.sample = lambda *look: np.zeros(look[3])
        rig.dmm.start(400, 0.1, nplc)
        assert rig.dmm.fetch().volts.std() == pytest.approx(1e-6 * microvolts, rel=0.3)
        assert rig.dmm.datasheet.noise(nplc, 0.1) == pytest.approx(1e-6 * microvolts, rel=0.02)

    def test_a_model_file_that_leaves_out_the_fast_noise_still_has_it(self):
        sheet = load_datasheet("agilent-34401a", MeterSheet)
        assert MeterSheet(**sheet.model_dump(exclude={"fast_noise_error"})) == sheet


class TestChambers:
    @pytest.mark.parametrize("model", MODELS["chamber"])
    def test_a_profile_is_named_at_every_use(self, emulate, model):
        rig = emulate(chamber=model)
        chamber = rig.chamber
        rig.served.inject("chamber", "profile")
        for use in (chamber.park, chamber.temperature, lambda: chamber.set_temperature(50)):
            with pytest.raises(BenchError, match="running a profile"):
                use()

    @pytest.mark.parametrize("ramping", [True, False])
    def test_an_f4t_without_the_profile_register_is_judged_by_its_loop(
        self, emulate, monkeypatch, ramping
    ):
        def registers(self, real=WatlowF4T.registers):
            followed = self.to_wire(120 - ramping * self.world.clock.now() / 60)
            found = real(self) | dict(enumerate(encode(followed), 2810))
            del found[16568]
            return found

        monkeypatch.setattr(WatlowF4T, "registers", registers)
        rig = emulate(chamber="watlow-f4t")
        if ramping:
            rig.chamber.park()
            assert not any(" ! " in line for line in rig.transcript)
        else:
            with pytest.raises(BenchError, match=r"120.0 °C in register 2810"):
                rig.chamber.park()


class TestLinks:
    @pytest.mark.parametrize("model", MODELS["generator"][:2])
    def test_no_error_in_other_words(self, emulate, model):
        rig = emulate(generator=model)
        rig.served.inject("generator", "terse")
        rig.generator.dc(1.0)
        assert not any(" ! " in line for line in rig.transcript)
        for reply in ('0,"No error;0;0 0"', "0,No error", "0"):
            assert any(line.endswith(reply) for line in rig.transcript)

    @pytest.mark.parametrize(
        "resource",
        [
            "GPIB0::22::INSTR",
            "TCPIP::127.0.0.1::INSTR",
            "TCPIP::127.0.0.1::hislip0::INSTR",
            "USB0::1::2::SIM::INSTR",
        ],
    )
    def test_a_busy_instrument_on_a_bus_is_cleared(self, emulate, monkeypatch, resource):
        rig, sockets = emulate(generator=GENERATOR), visa._manager("@py")

        class Bus:
            """Leads every resource to the emulator, and carries a device clear."""

            def open_resource(self, _, **options):
                session = sockets.open_resource(rig.served.resources["generator"], **options)
                session.clear = lambda: rig.served.device_clear("generator")
                return session

        monkeypatch.setattr(visa, "_manager", lambda library: Bus())
        with opened(rig, "generator", GENERATOR, resource=resource, timeout=0.3) as generator:
            rig.served.inject("generator", "hung")
            generator.dc(1.0)
        assert rig.served.hazards == {"generator": "the output is on"}

    @pytest.mark.parametrize(
        ("resource", "error", "advice"),
        [
            ("USB0::1::2::SIM::INSTR", ValueError("Please install PyUSB to use"), "install pyusb"),
            ("USB0::1::2::SIM::INSTR", ValueError("PyUSB does not seem to be"), "libusb-package"),
            ("GPIB0::22::INSTR", ValueError("Please install linux-gpib"), "adapter's driver"),
            ("ASRL3::INSTR", PermissionError(13, "Permission denied"), "dialout"),
            ("TCPIP::HOST::INSTR", visa.socket.gaierror(-2, "Not known"), "the host's name"),
        ],
    )
    def test_the_advice_fits_the_cause(self, emulate, monkeypatch, resource, error, advice):
        def manager(library):
            raise error

        monkeypatch.setattr(visa, "_manager", manager)
        with pytest.raises(BenchError, match=advice) as caught:
            opened(emulate(dmm="keysight-34461a"), "dmm", "keysight-34461a", resource=resource)
        assert "cable" not in str(caught.value)


class TestFamilies:
    @pytest.fixture
    def posing(self, emulate, monkeypatch):
        def pose(role, name):
            monkeypatch.setattr(
                EMULATORS[MODELS[role][0]], "identity", f"Keysight Technologies,{name},S,1"
            )
            return emulate(**{role: MODELS[role][0]})

        return pose

    @pytest.mark.parametrize(
        ("name", "of_reading", "aperture"),
        [("34460A", 75e-6, 3e-3), ("34465A", 35e-6, 4e-3), ("34470A", 35e-6, 4e-3)],
    )
    def test_meters(self, posing, name, of_reading, aperture):
        dmm = posing("dmm", name).dmm
        dmm.start(1, 10.0, 0.2)
        assert dmm.fetch().aperture == pytest.approx(aperture)
        assert dmm.datasheet.ranges[2].of_reading == pytest.approx(of_reading)

    @pytest.mark.parametrize(("name", "error"), [("33622A", 0.01), ("EDU33212A", 0.02)])
    def test_generators(self, posing, name, error):
        assert posing("generator", name).generator.datasheet.amplitude_error == error

    @pytest.mark.parametrize("name", ["DSO-X 6004A", "MSOX6002A"])
    def test_scopes(self, posing, name):
        assert name in posing("scope", name).scope.identity

    def test_the_error_gives_the_way_round_for_a_model_that_is_not_listed(self, posing):
        rig, stated = posing("dmm", "34499A"), "Keysight Technologies,34499A"
        with pytest.raises(BenchError, match=f'add identity = "{stated}" to its table'):
            opened(rig, "dmm", "keysight-34461a")
        with opened(rig, "dmm", "keysight-34461a", identity=stated) as dmm:
            assert dmm.identity.startswith(stated)
        with pytest.raises(BenchError, match="answers as"):
            opened(rig, "dmm", "keysight-34461a", identity=".*")
