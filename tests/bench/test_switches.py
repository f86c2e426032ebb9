"""The board's switches, set by the user's own commands, a person or a class."""

import socket
import threading

import pytest

from benchlab import BenchError, InputError, Setting, load_board, measure, open_bench
from benchlab.bench.switches.commands import Commands
from benchlab.bench.switches.table import SwitchesTable
from benchlab.sim.unit import Unit
from tests.bench.wirings import DIRECT, amplifier, bench_file, named, run

SWITCH = '[[switch]]\nname = "range"\npositions = { low = { RF = "1k" }, high = { RF = "9k" } }'
OWN_CLASS = """
class Relay:
    def __init__(self, table, context):
        self.log = table.options["log"]

    def select(self, setting, lines):
        with open(self.log, "a") as file:
            print(setting["range"], lines, file=file)
"""


def commands(*templates, board="pga-inverter"):
    table = SwitchesTable(model="serial", resource="sim", command=templates, reply="OK")
    return Commands(table, load_board(board))


def gains(bench, board, **options):
    with open_bench(bench, board, sim_unit=Unit(ideal=True), **options) as opened:
        found = (measure.gain(opened, opened.board, one) for one in opened.board.settings)
        return [reading.value for reading in found]


def test_a_command_can_name_a_position_its_number_or_the_lines():
    board, setting = load_board(), Setting(g=100, r3=33000)
    first, second = board.addresses(setting)
    filled = commands("G{g} R{r3_index}", "{lines:06b} {line0}").exchange(
        board.lines(setting), setting
    )
    word = first + 8 * second
    assert filled == ((f"G100 R{second}", "OK"), (f"{word:06b} {first & 1}", "OK"))


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("G {g}", "the commands are the same for"),
        ("G {gain} {r3}", r"has no \{gain\}"),
        ("{g.__class__} {r3}", "has no"),
        ("{g} {r3", "is not a template"),
        ("{g:q} {r3}", "cannot be filled in"),
    ],
)
def test_commands_that_cannot_work_are_refused_at_once(template, cause):
    with pytest.raises(InputError, match=cause):
        commands(template)


@pytest.mark.parametrize(
    "table",
    [
        'model = "serial"\nresource = "sim"\ncommand = "RANGE {range}"\nreply = "OK {range}"',
        'model = "serial"\nresource = "sim"\ncommand = "R{range_index}"\nline_end = "CR"',
    ],
)
def test_serial_commands_set_the_board(tmp_path, table):
    bench = bench_file(tmp_path, f"{DIRECT}[switches]\n{table}")
    assert gains(bench, amplifier(tmp_path, tables=SWITCH)) == pytest.approx([2, 10], rel=0.07)


def test_a_person_is_asked(tmp_path):
    bench, prompts = bench_file(tmp_path, f'{DIRECT}[switches]\nmodel = "manual"'), []
    found = gains(bench, amplifier(tmp_path, tables=SWITCH), ask=prompts.append)
    assert found == pytest.approx([2, 10], rel=0.07)
    assert prompts[-1] == "Set the board's switches to range = high. Then press Enter."


def test_a_class_is_called(tmp_path):
    (tmp_path / "relay.py").write_text(OWN_CLASS)
    table = f"[switches]\nmodel = 'relay.py:Relay'\noptions = {{ log = '{tmp_path / 'log'}' }}"
    found = gains(bench_file(tmp_path, DIRECT + table), amplifier(tmp_path, tables=SWITCH))
    assert found == pytest.approx([2, 10], rel=0.07)
    assert set((tmp_path / "log").read_text().splitlines()) == {"low 0", "high 1"}


def test_with_nothing_to_set_them_no_setting_is_guessed(tmp_path):
    record = run(amplifier(tmp_path, tables=SWITCH), bench_file(tmp_path, DIRECT))
    assert {m.verdict for m in record.measurements} == {"inconclusive"}
    assert named(record, "gain")[0].note.startswith("needs a [switches] table")


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"SET high\r\nOK\r\n", None),
        (b"ERR 2\n", "with 'ERR 2', not 'OK'"),
        (b"", "did not answer"),
    ],
)
def test_the_reply_is_checked_and_an_echo_passed_over(tmp_path, answer, cause):
    heard = []

    def serve(listener):
        with listener.accept()[0] as client, client.makefile("rb") as lines:
            for line in lines:
                heard.append(line)
                client.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        text = (
            '[chamber]\nmodel = "manual"\n[switches]\nmodel = "serial"\ncommand = "SET {range}"\n'
            f'resource = "socket://127.0.0.1:{listener.getsockname()[1]}"\nreply = "OK"\n'
            f'line_end = "CRLF"\ntimeout = {5 if answer else 0.1}'
        )
        with open_bench(bench_file(tmp_path, text), amplifier(tmp_path, tables=SWITCH)) as bench:
            if cause:
                with pytest.raises(BenchError, match=cause):
                    bench.select(Setting(range="high"))
            else:
                bench.select(Setting(range="high"))
    assert set(heard) == {b"SET high\r\n"}


def test_a_board_with_no_switches_leaves_the_benchs_alone(tmp_path):
    table = '[switches]\nmodel = "serial"\nresource = "sim"\ncommand = "RANGE {range}"'
    assert gains(bench_file(tmp_path, DIRECT + table), amplifier(tmp_path)) == pytest.approx(
        [10], rel=0.07
    )
