"""Every byte that each driver sends for a small job, with replies in the makers' own forms."""

import itertools
import struct

import pytest

from benchlab.drivers.links.link import Lost
from benchlab.drivers.roles import Window
from benchlab.errors import BenchError, OutOfRange

SERIAL = "ASRLsocket://127.0.0.1:{}::INSTR"
NO_ERROR = '+0,"No error"'


class Joined:
    """Lines for a model that takes many commands at once, each with the link's mark."""

    def __init__(self, end=""):
        self._marks = itertools.pairwise(itertools.cycle((12, 24, 28, 36, 44)))
        self._end = end

    def __call__(self, commands="", answers="", error=NO_ERROR):
        old, self.mark = next(self._marks)
        return (
            ";".join(filter(None, ("*ESE?", f"*ESE {self.mark}", commands, ":SYST:ERR?"))),
            ";".join(filter(None, (f"+{old}", answers, error))) + self._end,
        )

    def opening(self, identity, setup, remote=()):
        hello = ("*IDN?", identity + self._end)
        return [hello, hello, *remote, "*CLS", "*ESE 12", self("*RST"), self(setup)]


def singly(*steps):
    """The same, for a model that takes one command a line."""
    return [("*ESE?", "12"), *steps, (":SYST:ERR?", '0,"No error"')]


def rigol_opening(identity, setup):
    return [*[("*IDN?", identity)] * 2, "*CLS", "*ESE 12", *singly("*RST"), *singly(*setup)]


def opening_33500b(line):
    return line.opening(
        "Agilent Technologies,33522B,MY1,4.00-1.19-2.00-58-00",
        ":OUTP1 OFF;:OUTP1:LOAD INF;:SOUR1:VOLT:UNIT VPP",
    )


def test_33500b(script):
    line = Joined()
    steps = [
        *opening_33500b(line),
        line(
            ":SOUR1:BURS:STAT OFF;:SOUR1:VOLT:OFFS 0;:SOUR1:FUNC SIN;:SOUR1:FREQ 50;"
            ":SOUR1:VOLT 8;:OUTP1:POL NORM"
        ),
        line(":OUTP1 ON"),
        line(":SOUR1:VOLT 0.002;:SOUR1:VOLT:OFFS 1e-07"),
        line(),
        line(
            ":OUTP1 OFF;:SOUR1:VOLT:OFFS 0;:SOUR1:FREQ 10;:SOUR1:FUNC PULS;"
            ":SOUR1:FUNC:PULS:WIDT 0.08;:SOUR1:VOLT 1;:SOUR1:VOLT:OFFS 0.5;"
            ":SOUR1:BURS:MODE TRIG;:SOUR1:BURS:NCYC 1;:TRIG1:SOUR BUS;:SOUR1:BURS:STAT ON"
        ),
        line(":OUTP1 ON"),
        line("*TRG"),
        line(":OUTP1 OFF"),
    ]
    generator = script("generator", "keysight-33500b", steps).connect()
    generator.sine(50, 8)
    generator.sine(50, 0.002, offset=100e-9)
    generator.confirm()
    generator.pulse(1, 0.08)
    generator.fire()
    generator.off()


def test_a_refused_setting_leaves_the_output_off(emulate):
    rig = emulate(generator="keysight-33500b")
    rig.generator.datasheet = rig.generator.datasheet.model_copy(update={"largest_level": 50})
    rig.generator.dc(1.0)
    with pytest.raises(OutOfRange, match=r"refused :SOUR1:VOLT:OFFS 12 with error -222"):
        rig.generator.dc(12.0)
    assert not rig.served.hazards


def test_dg1000z(script):
    steps = [
        *rigol_opening(
            "Rigol Technologies,DG1022Z,DG1,03.01.12",
            [":OUTP1 OFF", ":OUTP1:LOAD INF", ":SOUR1:VOLT:UNIT VPP"],
        ),
        *singly(
            ":SOUR1:BURS:STAT OFF",
            ":SOUR1:VOLT:OFFS 0",
            ":SOUR1:VOLT 0.002",
            ":SOUR1:FUNC DC",
            ":SOUR1:VOLT:OFFS -5",
            ":OUTP1:POL NORM",
        ),
        *singly(":OUTP1 ON"),
        *singly(":SOUR1:VOLT:OFFS 0.05"),
        *singly(":OUTP1 OFF"),
    ]
    generator = script("generator", "rigol-dg1000z", steps).connect()
    generator.dc(-5)
    generator.dc(0.05)
    generator.off()


def test_34461a(script):
    line, readings = Joined(), "+1.23450000E-03,-4.98748741E-01;FRON"

    def burst(seconds):
        return line(":ABOR;:INIT"), ("*OPC?", "1", seconds), ("*ESE?", f"+{line.mark}")

    def counted(count, changes=""):
        return line(f"{changes}:SAMP:COUN {count};:VOLT:DC:RANG?", "+1.00000000E+00")

    def rest(count):
        """Of a burst at 21 ms a reading, after the driver has slept for 14 ms each."""
        return count * 0.007

    steps = [
        *line.opening(
            "Keysight Technologies,34461A,MY1,A.02.08-02.37-02.08-00.49-01-01",
            ":CONF:VOLT:DC;:VOLT:DC:IMP:AUTO ON;:TRIG:SOUR IMM;:TRIG:DEL 0",
        ),
        line(":ROUT:TERM?", "FRON"),
        *(line(":SYST:LFR?", "+50") for _ in "12"),
        counted(4, ":VOLT:DC:RANG 1;:VOLT:DC:NPLC 1;:VOLT:DC:ZERO:AUTO OFF;"),
        *burst(rest(4)),
        *(step for count in (19, 34, 2) for step in (counted(count), *burst(rest(count)))),
        *(line(":FETC?;:ROUT:TERM?", readings) for _ in "12"),
        line(":VOLT:DC:ZERO:AUTO ONCE;:VOLT:DC:ZERO:AUTO OFF"),
        *burst(0.2),
    ]
    peer = script("dmm", "keysight-34461a", steps)
    dmm = peer.connect()
    dmm.start(2, 0.6, 1)
    began, samples = peer.clock.now(), dmm.fetch()
    assert list(samples.volts) == [1.2345e-3, -0.498748741]
    assert samples.times - began == pytest.approx([0.010, 0.031])
    peer.clock.sleep(600)  # the zero has gone stale
    dmm.start(2, 0.6, 1)
    with pytest.raises(Lost, match="held up"):
        dmm.fetch()


@pytest.mark.parametrize("answers_at_once", [True, False])
def test_34401a(script, answers_at_once):
    line = Joined(end="\r")

    def burst(seconds):
        start = [("*ESE?;:INIT", f"+{line.mark}\r")] if answers_at_once else [line(), ":INIT"]
        return *start, ("*OPC?", "1\r", seconds), ("*ESE?", f"+{line.mark}\r")

    def configured(changes):
        return line(f"{changes};:VOLT:DC:RANG?", "+1.00000000E+01")

    def probe():
        return ("*ESE?;:INIT", f"+{line.mark}\r", 0 if answers_at_once else 0.22), line()

    steps = [
        b"\x03",
        *line.opening(
            "HEWLETT-PACKARD,34401A,0,11-5-2",
            ":CONF:VOLT:DC;:INP:IMP:AUTO ON;:TRIG:SOUR IMM;:TRIG:DEL 0",
            remote=[":SYST:REM"],
        ),
        line(":ROUT:TERM?", "FRON"),
        configured(":VOLT:DC:RANG 10;:VOLT:DC:NPLC 10;:ZERO:AUTO OFF;:SAMP:COUN 1"),
        *probe(),
        *(() if answers_at_once else probe()),
        *burst(0.05),  # after the driver's sleep of 117 ms a reading, this is 60 Hz mains
        configured(":SAMP:COUN 2"),
        *burst(0.10),
        configured(":SAMP:COUN 3"),
        *burst(0.15),
        configured(":ZERO:AUTO ON;:SAMP:COUN 1"),
        *burst(0.15),
        *(line(":FETC?;:ROUT:TERM?", "-3.01200000E+00;FRON") for _ in "12"),
    ]
    dmm = script("dmm", "agilent-34401a", steps, SERIAL).connect()
    dmm.start(1, 10, 10, autozero=True)
    samples = dmm.fetch()
    assert (list(samples.volts), samples.aperture) == ([-3.012], pytest.approx(10 / 60))


def test_infiniivision(script):
    line = Joined()

    def shown(channel, scale, offset):
        node = f":CHAN{channel}"
        setting = line(f"{node}:OFFS 0;{node}:SCAL {scale};{node}:OFFS {offset};{node}:COUP DC")
        return setting, *(
            line(f"{node}:COUP?;{node}:SCAL?;{node}:OFFS?", f"DC;{scale:+E};{offset:+E}")
            for _ in "12"
        )

    source = ":WAV:SOUR CHAN2;:WAV:POIN:MODE NORM;:WAV:POIN 1000;:WAV:PRE?;:ACQ:SRAT?"
    preamble = "+1,+3,+1000,+1,+1.1E-04,+0.0E+00,+0,+1.0E-05,+1.5E+00,+32768;+5.0E+05"
    data = b"#800002000" + b"\x80\x00" * 999 + b"\x0a\x0a" + b"\n"
    steps = [
        *line.opening(
            "KEYSIGHT TECHNOLOGIES,DSOX1204G,CN1,02.12.2021071625",
            ":CHAN1:DISP 1;:CHAN1:PROB 1;:CHAN1:COUP DC;:CHAN2:DISP 1;:CHAN2:PROB 1;"
            ":CHAN2:COUP DC;:ACQ:TYPE HRES;:TIM:MODE MAIN;:TIM:REF CENT;:TRIG:SWE NORM;"
            ":TRIG:EDGE:SOUR EXT;:TRIG:EDGE:LEV 1;:WAV:FORM WORD;:WAV:UNS 1;:WAV:BYT MSBF",
        ),
        *shown(2, 0.1, 1.5),
        *shown(1, 5, 0),
        line(":STOP;:TIM:RANG 0.11;:TIM:POS 0.055;:AER?;:SING", "+1"),
        line(":AER?", "+0"),
        line(":AER?", "+1"),
        line(":TRIG:FORC"),
        *(line(":OPER:COND?", state) for state in ("+4104", "+4096", "+4104", "+4096", "+4128")),
        line(source, preamble),
        line(source, preamble),
        *[(":WAV:DATA?", data)] * 2,
    ]
    peer = script("scope", "keysight-infiniivision", steps)
    scope = peer.connect()
    assert scope.vertical(2, Window(0.5, 1.5)) == Window(0.8, 1.5)
    scope.start(0.1, 1000)
    [samples] = scope.fetch([2])
    assert samples.volts[[0, -1]] == pytest.approx([1.5, 1.5 + (0x0A0A - 0x8000) * 1e-5])
    assert (samples.times[1], samples.aperture) == pytest.approx((1.1e-4, 2e-6))
    assert peer.transcript[-1].startswith("scope < block... [2000 bytes, CRC-32 ")


def ds1000z_record(depth):
    def shown(node):
        asked = singly(
            (f"{node}:COUP?", "DC"),
            (f"{node}:SCAL?", "1.000000e+01"),
            (f"{node}:OFFS?", "0.000000e+00"),
        )
        settings = (f"{node}:{each}" for each in ("OFFS 0", "SCAL 10", "OFFS 0", "COUP DC"))
        return *singly(*settings), *asked, *asked

    channels = [f":CHAN{n}:{each}" for n in "12" for each in ("DISP 1", "PROB 1", "COUP DC")]
    return [
        *rigol_opening(
            "RIGOL TECHNOLOGIES,DS1054Z,DS1,00.04.02.SP4",
            [*channels, ":ACQ:TYPE HRES", ":TIM:MODE MAIN", ":WAV:FORM BYTE"],
        ),
        *shown(":CHAN1"),
        *shown(":CHAN2"),
        *singly(
            *(":RUN", ":TIM:MAIN:SCAL 0.1", ":TIM:MAIN:OFFS 0.6", f":ACQ:MDEP {depth}"),
            *(":TRIG:EDGE:SOUR CHAN1", ":TRIG:EDGE:LEV 49", ":STOP", ":SING"),
        ),
        *singly((":TRIG:STAT?", "STOP")),  # the last record's
        *singly((":TRIG:STAT?", "WAIT")),
        *singly(":TFOR"),
        *singly((":TRIG:STAT?", "STOP")),
        *singly(":WAV:SOUR CHAN1", ":WAV:MODE RAW"),
        *singly(":WAV:STAR 1", f":WAV:STOP {min(depth, 250_000)}"),
    ]


def test_ds1000z_reads_deep_memory_in_parts(script):
    def part(code, size):
        return [(":WAV:DATA?", b"#9%09d" % size + bytes([code]) * size + b"\n")] * 2

    steps = [
        *ds1000z_record(600_000),
        *singly((":WAV:PRE?", "0,2,600000,1,2.000000e-06,0.000000e+00,0,4.000000e-01,0,127")) * 2,
        *part(127, 250_000),
        *singly(":WAV:STOP 500000", ":WAV:STAR 250001"),
        *part(ord("\n"), 250_000),
        *singly(":WAV:STOP 600000", ":WAV:STAR 500001"),
        *part(152, 100_000),
    ]
    scope = script("scope", "rigol-ds1000z", steps).connect()
    scope.start(1.0, 200_000)
    volts = scope.fetch([1])[0].volts
    assert volts[[249_999, 250_000, 599_999]] == pytest.approx([0.0, -46.8, 10.0])


def test_ds1000z_firmware_that_offers_only_the_screen_is_refused(script):
    screen = "0,2,1200,1,1.000000e-03,0.000000e+00,0,4.000000e-01,0,127"
    peer = script(
        "scope", "rigol-ds1000z", ds1000z_record(6000) + singly((":WAV:PRE?", screen)) * 2
    )
    scope = peer.connect()
    scope.start(1.0, 2000)
    with pytest.raises(BenchError, match="offers 1200 of the record's 6000 points"):
        scope.fetch([1])


class Frames:
    """Modbus frames for device 1, from the protocol's specification."""

    def __init__(self, *, rtu):
        self._rtu, self._numbers = rtu, itertools.count(1)

    def __call__(self, request, reply):
        number = next(self._numbers)
        return tuple(self._frame(b"\x01" + body, number) for body in (request, reply))

    def read(self, register, words):
        data = bytes.fromhex(words)
        request = struct.pack(">BHH", 3, register, len(data) // 2)
        return [self(request, bytes([3, len(data)]) + data) for _ in range(3)]

    def _frame(self, body, number):
        if not self._rtu:
            return struct.pack(">HHH", number, 0, len(body)) + body
        crc = 0xFFFF
        for byte in body:
            crc ^= byte
            for _ in range(8):
                crc = crc >> 1 ^ 0xA001 * (crc & 1)
        return body + struct.pack("<H", crc)


@pytest.mark.parametrize(
    ("identity", "units", "setpoint"),
    [
        ("007C 0000", "000F", "0000 41C8"),  # 25 °C
        ("007C 0000", "001E", "0000 429A"),  # 77 °F
        ("0000 007C", "000F", "41C8 0000"),  # high word first
    ],
)
def test_f4t(script, identity, units, setpoint):
    frames, write = Frames(rtu=False), struct.pack(">BHH", 16, 2782, 2)
    steps = [
        *frames.read(0, identity),
        *frames.read(16568, "003E"),
        *frames.read(6730, units),
        frames(write + b"\x04" + bytes.fromhex(setpoint), write),
        *frames.read(6730, units),
        *frames.read(2782, setpoint),
        *frames.read(2814, "000A"),
        *frames.read(6730, units),
        *frames.read(2810, setpoint),
    ]
    script("chamber", "watlow-f4t", steps, "127.0.0.1:{}").connect().park()


@pytest.mark.parametrize(
    ("sensor", "mode", "message"), [("0041", None, "input error 65"), ("003D", "003E", "to Auto")]
)
def test_f4t_that_cannot_regulate(script, sensor, mode, message):
    frames = Frames(rtu=False)
    steps = [*frames.read(0, "007C 0000"), *frames.read(27588, sensor)]
    steps += frames.read(2814, mode) if mode else []
    with pytest.raises(BenchError, match=message):
        script("chamber", "watlow-f4t", steps, "127.0.0.1:{}").connect().temperature()


def test_f4_below_zero_with_two_decimals(script):
    frames, write = Frames(rtu=True), struct.pack(">BHh", 6, 300, -4000)

    def reads(*registers):
        held = {101: "0000", 300: "F060", 602: "EC78", 603: "3A98", 606: "0002", 901: "0001"}
        held[200] = "0000"
        return [step for register in registers for step in frames.read(register, held[register])]

    steps = [
        *reads(606, 901),
        *reads(901, 606, 602, 606, 603, 200, 901, 606),
        frames(write, write),
        *reads(901, 606, 300, 101),
    ]
    script("chamber", "watlow-f4", steps, "socket://127.0.0.1:{}").connect().set_temperature(-40)
