"""A plan's own commands, on the models with drivers and on the generic one."""

import re
from pathlib import Path

import pytest

from benchlab import open_bench
from benchlab.drivers.registry import Context, Entry, connect
from benchlab.drivers.roles import Window
from benchlab.errors import BenchError, InputError
from tests.drivers.rigs import MODELS

SCPI = [(role, model) for role in MODELS if role != "chamber" for model in MODELS[role]]


@pytest.mark.parametrize(("role", "model"), SCPI)
def test_an_error_is_raised_where_the_model_can_report_it(emulate, role, model):
    rig = emulate(**{role: model})
    driver = getattr(rig, role)
    assert driver.query("*IDN?") == driver.identity
    if model != "siglent-sdg":
        with pytest.raises(BenchError, match=f"The {role} .* refused NO:SUCH 1 with error"):
            driver.write("NO:SUCH 1")
    assert f"{role} > *IDN?" in rig.transcript
    assert driver.query("*IDN?") == driver.identity


def test_an_unknown_query_says_what_the_queue_held(emulate):
    rig = emulate(timeout=0.3, dmm="keysight-34461a")
    with pytest.raises(BenchError, match=r"NO:SUCH\? .*no complete reply.*-113"):
        rig.dmm.query("NO:SUCH?")


@pytest.mark.parametrize("text", ["", "*RST\n*CLS", "DISP:TEXT 'µ'", "VOLT 1;VOLT?", None])
def test_what_cannot_be_written_is_refused(emulate, text):
    with pytest.raises(InputError):
        emulate(generator="keysight-33500b").generator.write(text)


@pytest.mark.parametrize("kind", ["garbled", "dropped", "doubled"])
def test_nothing_is_sent_twice(emulate, kind):
    rig = emulate(timeout=0.3, dmm="keysight-34461a")
    dmm = rig.dmm
    rig.served.inject("dmm", kind, on="READ?")
    with pytest.raises(BenchError, match="not sent again"):
        dmm.query("READ?")
    assert rig.transcript.count("dmm > READ?") == 1


def test_the_users_settings_outlast_an_error(emulate):
    dmm = emulate(dmm="keysight-34461a").dmm
    dmm.write("CONF:RES")
    with pytest.raises(BenchError):
        dmm.write("NO:SUCH")
    assert dmm.query("FUNC?") == '"RES"'


@pytest.mark.parametrize("maker", range(len(MODELS["scope"])))
def test_a_driver_trusts_nothing_after_a_raw_command(emulate, maker):
    roles = ("generator", "dmm", "scope")
    rig = emulate(**{role: MODELS[role][maker % len(MODELS[role])] for role in roles})
    for _ in range(2):
        rig.generator.dc(1.0)
        rig.dmm.start(3, 1.0, 1)
        rig.scope.vertical(1, Window(4.0))
        rig.scope.start(0.01, 1000)
        assert rig.dmm.fetch().volts == pytest.approx([1.0] * 3, abs=0.03)
        assert rig.scope.fetch([1])[0].volts.mean() == pytest.approx(1.0, abs=0.15)
        for driver in (rig.generator, rig.dmm, rig.scope):
            driver.write("*RST")


def test_the_manuals_pymeasure_example(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/drivers.md").read_text("utf-8")
    example = {}
    exec(re.search(r"```python\n(from pymeasure.*?)```", manual, re.S)[1], example)
    file, wire = tmp_path / "bench.toml", tmp_path / "wire"
    file.write_text('[source]\nmodel = "scpi"\nresource = "sim"')
    with open_bench(file, transcript=wire) as bench:
        example["test_reference"](bench)
    assert re.search(r"source > :SOUR\S* 1\.25\n(?s:.*)source < 1\.25\n", wire.read_text())


class TestGeneric:
    def test_it_is_asked_only_what_its_table_states(self, script):
        name = "Acme,Load,1,2"
        asked = ("*IDN?", name)
        steps = [asked] * 4 + ["INP ON", asked, asked, ("MEAS?", "1.5"), asked]
        load = script("scpi", "scpi", steps).connect()
        load.write("INP ON")
        assert (load.identity, load.query("MEAS?")) == (name, "1.5")

    @pytest.mark.parametrize("ending", ["LF", "CRLF", "CR"])
    def test_terminations_and_no_identity(self, emulate, ending):
        rig = emulate(scpi="scpi")
        entry = Entry(
            model="scpi",
            resource=rig.served.resources["scpi"],
            identity_query="",
            error_query="ERR?",
            write_termination=ending,
            read_termination=ending,
        )
        load = connect("scpi", entry, Context(rig.clock, rig.transcript.append, input))
        rig.callback(load.close)
        load.write("CURR 0.25")
        assert load.query("CURR?") == "0.25"
        with pytest.raises(BenchError, match="with error 7"):
            load.write("ERR 7")
        assert not any("*" in line for line in rig.transcript)

    def test_its_safe_commands_end_the_run(self, tmp_path):
        file, wire = tmp_path / "bench.toml", tmp_path / "wire"
        file.write_text('[load]\nmodel = "scpi"\nresource = "sim"\nsafe = ["OUTP OFF", "CURR 0"]')
        with open_bench(file, transcript=wire) as bench:
            bench["load"].write("OUTP ON")
        sent = [line.partition("load > ")[2] for line in wire.read_text().splitlines()]
        assert [line for line in sent if " " in line] == ["OUTP ON", "OUTP OFF", "CURR 0"]
