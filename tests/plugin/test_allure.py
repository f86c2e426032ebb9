"""What a plan gives to allure-pytest reaches the run's Allure results, and stays with the run."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchlab import load_run
from benchlab.lab.rejudge import judge_again
from benchlab.report import write_reports

PLAN = """
    import allure

    @pytest.fixture(scope="module")
    @allure.title("Power")
    def power():
        with allure.step("switch on"):
            allure.attach("12 V", name="rail")
        yield
        with allure.step("switch off"): pass

    @allure.step("trim {pot}")
    def trim(pot): pass

    @allure.title("Rail {rail}")
    @allure.description("The rails.")
    @allure.link("https://example.org/spec", name="spec")
    @allure.issue("17")
    @allure.epic("Supply")
    @allure.severity(allure.severity_level.CRITICAL)
    @allure.id("4")
    @pytest.mark.parametrize("rail", ["main"])
    def test_static(power, record, rail):
        record("before", 1, OK)
        with allure.step("outer"):
            trim("RV1")
            with allure.step("inner"):
                record("volts", 11, OK)
        photo = pathlib.Path("photo.png")
        photo.write_bytes(b"\\x89PNG")
        allure.attach.file(photo, name="photo", attachment_type=allure.attachment_type.PNG)
        photo.unlink()

    def test_dynamic(record):
        allure.dynamic.title("Found out")
        allure.dynamic.description_html("<p>Later</p>")
        allure.dynamic.feature("Own feature")
        allure.dynamic.suite("Own suite")
        allure.dynamic.tag("slow")
        allure.dynamic.testcase("https://example.org/TC-1", name="TC-1")
        allure.dynamic.parameter("key", "abc", mode=allure.parameter_mode.MASKED)
        record("b", 1, OK)
"""
LINKS = "--allure-link-pattern=issue:https://example.org/{}"


def read(folder, kind):
    return [json.loads(path.read_text("utf-8")) for path in folder.glob(f"*-{kind}.json")]


def tree(item):
    return [(s["name"].split(":")[0], s["status"], *tree(s)) for s in item.get("steps", ())]


def check(folder):
    results = {result["name"]: result for result in read(folder, "result")}
    static, dynamic = results["Rail main"], results["Found out"]
    inner = ("inner", "failed", ("volts (rail = main)", "failed"))
    assert tree(static) == [
        ("before (rail = main)", "passed"),
        ("outer", "failed", ("trim 'RV1'", "passed"), inner),
    ]
    assert (static["status"], static["description"]) == ("failed", "The rails.")
    urls = {link["url"] for link in static["links"] + dynamic["links"]}
    assert urls == {f"https://example.org/{page}" for page in ("spec", "17", "TC-1")}
    labels = [{(x["name"], x["value"]) for x in one["labels"]} for one in (static, dynamic)]
    assert {("epic", "Supply"), ("severity", "critical"), ("as_id", "4")} <= labels[0]
    assert {value for name, value in labels[1] if name in ("feature", "suite", "tag")} == {
        "Own feature",
        "Own suite",
        "slow",
        "simulated",
    }
    assert dynamic["descriptionHtml"] == "<p>Later</p>"
    assert dynamic["parameters"] == [{"name": "key", "value": "'abc'", "mode": "masked"}]
    assert (folder / static["attachments"][0]["source"]).read_bytes() == b"\x89PNG"
    (power,) = (c for c in read(folder, "container") if static["uuid"] in c["children"])
    (before,) = power["befores"]
    assert (before["name"], tree(before)) == ("Power", [("switch on", "passed")])
    assert (folder / before["steps"][0]["attachments"][0]["source"]).read_text() == "12 V"
    assert [("switch off", "passed")] in map(tree, power["afters"])
    return results


def test_all_of_it_is_made_again_from_a_copy_of_the_folder(run, tmp_path):
    done = run(PLAN, out=tmp_path / "out", reports=True, pytest_args=[LINKS])
    check(done.folder / "allure-results")
    shutil.rmtree(done.folder / "allure-results")
    moved = load_run(shutil.move(done.folder, tmp_path / "moved"))
    check(write_reports(moved).parent / "allure-results")
    check(judge_again(moved, None, (), tmp_path / "out", None, None).folder / "allure-results")


def test_alluredir_gets_the_runs_results_once_and_the_other_tests_too(write):
    plan = write(PLAN + "\n    def test_unit(): pass")
    command = [sys.executable, "-m", "pytest", "-p", "benchlab.plugin", plan, LINKS]
    done = subprocess.run([*command, "--alluredir=mine"], capture_output=True, text=True)
    assert done.returncode == 1, done.stdout
    assert "test_unit" in check(Path("mine")) and len(read(Path("mine"), "result")) == 3
    assert len(check(next(Path("results").glob("*/allure-results")))) == 2


@pytest.mark.parametrize("option", ["--allure-epics=Supply", "--allure-severities=critical"])
def test_labels_select_tests(run, option):
    done = run(PLAN, pytest_args=[option])
    assert (len(done.tests), done.partial) == (1, True)


def test_a_runs_attachments_come_only_from_its_own_folder(run, tmp_path):
    source = "import allure\ndef test_a(record): allure.attach('x'); record('a', 1, OK)"
    done = run(source, out=tmp_path / "out")
    done.tests[0].allure["attachments"][0]["source"] = "../../journal.jsonl"
    (result,) = read(write_reports(done).parent / "allure-results", "result")
    assert [attachment["name"] for attachment in result["attachments"]] == ["Measurements"]
