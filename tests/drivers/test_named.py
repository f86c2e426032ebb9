"""Any number of named instruments, and drivers of the user's own."""

import pytest

from benchlab import BenchError, InputError, open_bench
from benchlab.bench.file import load_bench
from benchlab.bench.guardian import Guardian
from benchlab.boards.parts.fixture import Hookup

METER = 'model = "keysight-34461a"\nresource = "sim"\n'
GENERATOR = 'model = "keysight-33500b"\nresource = "sim"\n'
CONTROLLER = '[controller]\nmodel = "benchlab-controller"\nresource = "sim"\n'
OWN = """
from pathlib import Path
from benchlab.drivers.keysight_34461a import Keysight34461A

class Meter(Keysight34461A):
    colour = "blue"

class Relays:
    identity, lines = "my relays", 0
    def __init__(self, entry, context): self.note = Path(entry.options["note"])
    def set_lines(self, word): 1 / 0
    def set_relays(self, word): self.note.write_text(f"relays {word}")
    def confirm(self): pass
    def close(self): pass

class Nameless(Relays):
    identity = property()
    def __init__(self, entry, context): pass

class Half:
    def close(self): pass
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return tmp_path / "bench.toml"


def volts(meter):
    meter.start(1, 10, 10)
    return meter.fetch().volts[0]


def test_only_the_first_generator_is_wired_but_every_meter_is(file, tmp_path):
    file.write_text(
        f'{CONTROLLER}[generator]\n{GENERATOR}[dmm]\n{METER}[Second]\nrole = "dmm"\n{METER}'
        f'[clock]\nrole = "generator"\n{GENERATOR}'
    )
    with open_bench(file, transcript=tmp_path / "wire") as bench:
        bench.connect(Hookup(probe=0))
        bench["generator"].dc(1)
        bench["clock"].dc(5)
        readings = volts(bench["dmm"]), volts(bench["second"])
        assert readings == pytest.approx((1, 1), abs=0.02)
        with pytest.raises(InputError, match="it has controller, generator, dmm, second, clock"):
            bench["third"]
    lines = [line for line in (tmp_path / "wire").read_text().splitlines() if "clock > " in line]
    assert ":OUTP1 OFF" in lines[-1]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (f"[genrator]\n{GENERATOR}", r"line 1.*did you mean \[generator\]"),
        ("[genrator]\nresource = 'sim'", "did you mean generator"),
        (f"[ammeter]\n{METER}", "needs a role"),
        (f"[ammeter]\nrole = 'dvm'\n{METER}", "did you mean dmm"),
        (f"[scope]\nrole = 'dmm'\n{METER}", "another name"),
        (f"['my meter']\nrole = 'dmm'\n{METER}", "one word"),
        (f"[dmm]\n{METER}safe = ['*RST']", "safe is for the model scpi"),
        ("dmm = 'keysight-34461a'", "a table is needed"),
        ("[dmm]\nmodel = 'none.py:Meter'", "no file none.py beside the bench file"),
        ("[dmm]\nmodel = 'own.py:Metre'", "did you mean Meter"),
        ("[dmm]\nmodel = 'own.py:Half'", "Half in own.py must define fetch, start to be a dmm"),
        ("[scope]\nmodel = 'own.py:Meter'", "is a dmm, so it cannot be the scope"),
        ("[controller]\nmodel = 'own.py:Relays'\nresource = 'sim'", "no emulator"),
    ],
)
def test_a_bad_table_is_explained(file, text, complaint):
    file.write_text(text)
    with pytest.raises(InputError, match=rf"bench\.toml.*{complaint}"):
        open_bench(file)


def test_own_classes_on_a_simulated_bench(file, tmp_path):
    file.write_text(
        "[dmm]\nmodel = 'own.py:Meter'\nresource = 'sim'\n"
        "[odd]\nrole = 'controller'\nmodel = 'own.py:Nameless'\n"
        f"[controller]\nmodel = 'own.py:Relays'\noptions.note = '{tmp_path / 'note'}'"
    )
    with open_bench(file) as bench:
        assert (bench.dmm.colour, volts(bench.dmm)) == ("blue", pytest.approx(0, abs=1e-3))
        with pytest.raises(BenchError, match=r"ZeroDivisionError.*own\.py, line 11"):
            bench["controller"].set_lines(1)
        with pytest.raises(InputError, match="must set identity"):
            bench["odd"]
    assert (tmp_path / "note").read_text() == "relays 0"


def test_the_guardian_uses_an_own_class(file, tmp_path):
    note = tmp_path / "note"
    file.write_text(f"[controller]\nmodel = 'own.py:Relays'\noptions.note = '{note}'")
    guardian = Guardian(load_bench(file).addressed, None)
    guardian.close()
    guardian._process.wait(60)
    assert note.read_text() == "relays 0"
