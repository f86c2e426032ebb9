"""Prompts, as a plan's author and an operator at a terminal meet them."""

import subprocess
import sys

import pytest

from benchlab import InputError, load_run
from benchlab.plugin.asking import from_the_bench
from benchlab.records.journal import list_runs, to_json
from benchlab.records.prompts import Question
from benchlab.records.serials import looks_like_a_code
from benchmarks import BENCHLAB

MILLIAMPS = Question("?", "number", "mA", low=0, high=500)
COLOUR = Question("?", "choice", choices=["Red", "green"])
EVERY_KIND = """
from benchlab import Limit

def test_a(ask, record):
    ask.action("Fit the jumper.")
    record("current", ask.number("Current?", "mA"), Limit(0, 30, "mA"))
    record("led", ask.yes_no("Lit?", picture="led.png"), Limit(expected=True))
    assert ask.choice("Range?", [10, 2]) == 2
    assert ask("Remark?") == " 12,5"
"""
TYPED = ["SN2", "", "twelve", "1,250", "12,5", "maybe", "Y", "1", "2", " 12,5"]


@pytest.mark.parametrize(
    ("question", "typed", "value"),
    [
        *(
            (MILLIAMPS, t, 12.5)
            for t in ("12,5", " 12.5 ", "12.5mA", "0,0125 A", "12500 µA", "12m5")
        ),
        (MILLIAMPS, "1.25e1", 12.5),
        (Question("?", "number", "kΩ"), "4k7", 4.7),
        (Question("?", "number", "V"), "−3 mV", -0.003),
        (Question("?", "number", "mm"), "3 mm", 3),
        (Question("?", "number", "%"), "3 %", 3),
        (Question("?", "yes_no"), "No", False),
        (COLOUR, "red", "Red"),
        (COLOUR, "2", "green"),
        (Question("?", "choice", choices=["mV", "MV"]), "MV", "MV"),
    ],
)
def test_an_answer_is_read_as_it_was_meant(question, typed, value):
    assert question.read(typed) == value


@pytest.mark.parametrize(
    ("question", "typed", "problem"),
    [
        (MILLIAMPS, "", "Type a number"),
        (MILLIAMPS, "nan", "not a number"),
        (MILLIAMPS, "12 V", "a value in A is needed"),
        (MILLIAMPS, "1,250", "could mean 1250 or 1.250"),
        (MILLIAMPS, "12 A", "12000 mA is more than 500 mA"),
        (MILLIAMPS, "-1", "less than 0 mA"),
        (Question("?", "yes_no"), "", "yes or no"),
        (COLOUR, "3", "Red, green"),
        (from_the_bench("Move the probe. Then press Enter."), "SN2", "just press Enter"),
    ],
)
def test_a_bad_answer_is_explained(question, typed, problem):
    with pytest.raises(ValueError, match=problem):
        question.read(typed)


def test_a_label_is_told_from_a_word_or_a_reading():
    assert all(map(looks_like_a_code, ["SN2", "PGA-04214", "104233", "0109501\x1d21A"]))
    assert not any(map(looks_like_a_code, ["", "5", "470", "12,5", "4.98 V", "47000 Ω", "yes"]))


@pytest.mark.parametrize(
    "command", [[*BENCHLAB, "run"], [sys.executable, "-m", "pytest", "-p", "benchlab.plugin"]]
)
def test_each_kind_asks_again_and_its_answer_is_kept(command, tmp_path):
    (plan := tmp_path / "plans" / "test_kinds.py").parent.mkdir()
    plan.write_text(EVERY_KIND)
    plan.with_name("led.png").touch()
    typed = "".join(f"{line}\n" for line in TYPED)
    done = subprocess.run(
        [*command, plan], input=typed, cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for shown in ("'twelve' is not a number. Current? [mA]", "led.png) [y/n]", "Range? [10, 2]"):
        assert shown in done.stdout + done.stderr
    (run,) = list_runs(tmp_path / "results")
    answers = to_json(load_run(run.folder))["answers"]
    assert [one["answer"] for one in answers] == ["", 12.5, True, "2", " 12,5"]
    assert answers[1] == {"question": "Current?", "kind": "number", "unit": "mA", "answer": 12.5}
    assert "<td>Current?<td>12.5 mA" in (run.folder / "report.html").read_text("utf-8")


def test_a_script_that_never_answers_well_is_not_asked_for_ever(run):
    done = run("def test_a(ask): ask.number('Dial?')", answer=lambda _: "104233", serial="104233")
    assert (done.verdict, "That is the serial number" in done.errors[0]) == ("error", True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("choice('?', 'ab')", "list of different choices"),
        ("number('?', low=2, high=1)", "above its high"),
        ("yes_no('?', picture='none.png')", "no picture none.png"),
        ("yes_no('?', picture='plan.py')", "must end in .png"),
    ],
)
def test_a_mistaken_prompt_is_the_plans_fault(run, call, message):
    with pytest.raises(InputError, match=message):
        run(f"def test_a(ask): ask.{call}")
