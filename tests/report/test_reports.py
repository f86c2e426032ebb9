import csv
import itertools
import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from benchlab.boards.file import load_board, used_files
from benchlab.records.journal import Journal
from benchlab.records.lacking import what_was_lacking
from benchlab.records.model import Outcome
from benchlab.records.verdict import judge
from benchlab.report import write_reports
from benchlab.report.allure import ALLURE_RESULTS
from benchlab.report.plots import draw_plots
from benchlab.values import Limit, Reading, Term, Trace


def measured(name, value=1.0, unit="V", test="", bound=None, **conditions):
    reading = Reading(value, unit, (Term("meter's gain", 0.03), Term("noise", 0.04)), bound=bound)
    measurement = judge(name, reading, Limit(-2, 2, unit, source="modelled on EC38"), conditions)
    measurement.test = test
    return measurement


@pytest.fixture
def journal(tmp_path):
    with Journal.create(tmp_path, serial="SN1", board="own", simulated=True) as journal:
        yield journal


def finish(journal, measurements, **changes):
    for measurement in measurements:
        journal.add(measurement)
    return journal.finish(**changes)


def page(run):
    return write_reports(run).read_text(encoding="utf-8")


def allure_results(run):
    write_reports(run)
    paths = (run.folder / ALLURE_RESULTS).glob("*-result.json")
    return {r["name"]: r for r in (json.loads(p.read_text(encoding="utf-8")) for p in paths)}


def texts(plot):
    return [node.text for node in ElementTree.fromstring(plot.svg).iterfind(".//{*}text")]


def test_plots_follow_from_names_and_conditions_on_any_board(journal):
    t = np.linspace(-0.01, 0.2, 5000)
    traces = [Trace("pulse", t, 1e-3 * (abs(t - 0.03) < 0.03)), Trace("tail", t, -2e-5 + 0 * t)]
    journal.add(measured("undershoot", 2e-5, channel=1), traces)
    run = finish(
        journal,
        [
            *(measured("response", -1, "dB", frequency=f, mode="$ecg") for f in (0.1, 10, 1e3)),
            *(measured("phase", 1, "°", frequency=f, mode="$ecg") for f in (0.1, 10, 1e3)),
            *(measured("cmrr", 1, "dB", bound="at least", frequency=f) for f in (50, 60)),
            *(measured("offset_drift", temperature=50, c=c) for c in (1e-6, 2e-6)),
            *(
                measured("offset", n * v, channel=n, mode=str(v))
                for n in range(4)
                for v in (0.1, 1)
            ),
            *(measured("noise", channel=n) for n in range(8)),
        ],
    )
    plots = {plot.title: texts(plot) for plot in draw_plots(run)}
    expected = {
        "Response, mode = $ecg": {"Magnitude (dB)", "Phase (°)", "limits", "100 Hz"},
        "Pulse, channel = 1": {"Referred to the input (mV)", "µV"},
        "CMRR against frequency": {"at least", "60 Hz"},
        "Offset drift against temperature": {"c = 2 µF", "Temperature (°C)"},
        "Offset in each setting": {"300 mV", "fail", "inconclusive", "channel"},
    }
    assert plots.keys() == expected.keys()
    for title, words in expected.items():
        assert {f"{title} (simulated)", *words} <= set(plots[title])


def test_a_dead_board_is_drawn_too(journal):
    cases = itertools.product((1, 2, 3), (1, 10, 100))
    dead = [measured("offset", None, g=g, r3=r) for g, r in cases]
    dead += [measured(n, None, "dB", frequency=f) for n in ("response", "cmrr") for f in (1, 10)]
    assert len(draw_plots(finish(journal, dead))) == 3


def test_the_page_leads_with_the_verdict_and_gives_budgets_sources_and_bounds(journal):
    found = [measured("a"), measured("b", 3.0, bound="at least")]
    text = page(finish(journal, found, causes=["C is low"], instruments={"dmm": "ACME,1"}))
    order = ["Simulated bench", "<h1>fail", "C is low", "at least 3.00 V ± 0.10 V", "ACME,1"]
    assert sorted(order, key=text.index) == order
    assert '<td>noise<td class="number">40 mV<td class="number">64 %' in text
    assert "modelled on EC38" in text and "Plain acceptance" not in text


def test_the_page_says_when_plain_acceptance_was_used(journal):
    assert "Plain acceptance" in page(finish(journal, [judge("a", 1, Limit(0, 2), {})]))


def test_a_failure_among_thousands_is_shown(journal):
    run = finish(journal, [measured("a", 3.0 if n == 1500 else 1.0, n=n) for n in range(1501)])
    assert page(run).count("n = 1500") == 3  # what did not pass, the summary, and the table
    assert allure_results(run)["A"]["steps"][0]["status"] == "failed"


def test_users_text_stays_text(journal):
    text = "=<script>x</script>\nVerdict=pass"
    journal.keep("board.toml", text)
    journal.note(text)
    journal.add_answer({"question": text, "kind": "text", "unit": "", "answer": text})
    fields = {"serial": text, "operator": text, "causes": [text], "instruments": {"dmm": text}}
    run = finish(journal, [measured(text, 3.0, mode=text)], **fields)
    assert "<script" not in page(run)
    folder = run.folder / ALLURE_RESULTS
    assert "\nVerdict=pass" not in (folder / "environment.properties").read_text(encoding="utf-8")
    for table in folder.glob("*.csv"):
        with table.open(encoding="utf-8", newline="") as file:
            assert [row[0][:2] for row in csv.reader(file)][1] == "'="


def test_allure_tells_the_four_verdicts_apart_and_attaches_to_every_test(journal):
    verdicts = {"pass": 1.0, "fail": 3.0, "inconclusive": 2.0}
    for frequency, (verdict, value) in enumerate(verdicts.items(), 1):
        test = f"test_cmrr.py::test_{verdict}"
        journal.add(measured("cmrr", value, test=test, frequency=frequency))
        journal.end_test(Outcome(test, verdict, parameters={"g": "47"}))
    journal.error("The dmm is silent.")
    journal.end_test(Outcome("test_cmrr.py::test_error", "error", "The dmm is silent."))
    run = journal.finish(collected=9)
    write_reports(run)  # writing again must not double the results
    results = allure_results(run)
    assert {name: result["status"] for name, result in results.items()} == {
        "Pass, g = 47": "passed",
        "Fail, g = 47": "failed",
        "Inconclusive, g = 47": "unknown",
        "Error": "broken",
    }
    assert len(list((run.folder / ALLURE_RESULTS).glob("*-result.json"))) == 4
    failed = results["Fail, g = 47"]
    assert {"name": "feature", "value": "CMRR"} in failed["labels"]
    assert failed["parameters"] == [{"name": "g", "value": "47"}]
    assert [a["type"] for a in failed["attachments"]] == ["image/svg+xml", "text/csv", "text/csv"]
    sources = [a["source"] for result in results.values() for a in result.get("attachments", [])]
    assert len(set(sources)) == 9  # Allure shows a file in one test only
    assert all((run.folder / ALLURE_RESULTS / source).stat().st_size for source in sources)


def test_a_reading_that_was_not_had_is_inconclusive_with_its_reason(journal):
    reading = Reading(None, "V", note="too much hum", inconclusive=True)
    run = finish(journal, [judge("noise", reading, Limit(0, 1, "V"), {})], collected=1)
    (result,) = allure_results(run).values()
    assert (run.verdict, result["status"]) == ("inconclusive", "unknown")
    assert "too much hum" in result["statusDetails"]["message"]
    assert "too much hum" in page(run)


def test_a_partial_pass_says_so(journal):
    assert "<h1>partial pass</h1>" in page(finish(journal, [measured("a")], partial=True))


def test_an_aborted_run_is_not_all_green_in_allure(journal):
    journal.add(measured("a", test="p.py::test_a"))
    journal.end_test(Outcome("p.py::test_a", "pass"))
    results = allure_results(journal.finish("aborted", collected=2))
    assert {name: r["status"] for name, r in results.items()} == {"A": "passed", "Run": "broken"}


def test_what_failed_is_plotted_first_and_two_point_sweeps_share_a_plot(journal):
    channels = range(1, 9)
    found = [
        measured("response", 1, "dB", channel=n, frequency=f) for n in channels for f in (2, 5)
    ]
    found += [measured("noise", 3.0 if n == 8 else 1.0, channel=n) for n in channels]
    plots = draw_plots(run := finish(journal, found))
    assert [p.title for p in plots] == ["Noise against its limits", "Response against frequency"]
    assert {"channel = 8", "fail", "limits", "Noise (V)"} <= set(texts(plots[0]))
    order = ["What did not pass", 'alt="Noise', "<h2>Summary", 'alt="Response']
    assert sorted(order, key=page(run).index) == order


def test_what_the_bench_lacked_is_listed_once_and_the_rest_makes_a_bode_plot(journal):
    need = "needs a fixture, to probe another point"
    found = [judge("lowpass_corner", Reading(950.0, "Hz"), None, {})]
    for frequency, level in {100: 0, 1000: -3, 10000: -20}.items():
        limit, at = Limit(level - 0.2, level + 0.2, "dB", nominal=level), {"frequency": frequency}
        lacking = Reading(None, "dB", note=need, inconclusive=True)
        found.append(judge("magnitude", level + 0.1, limit, at))
        found.append(judge("magnitude", lacking, limit, at | {"test_point": "mid"}))
    run = finish(journal, found, notes=what_was_lacking(found))
    text, (plot,) = page(run), draw_plots(run)
    assert text.count(need) == 1 and "What did not pass" not in text
    assert "<h1>inconclusive" in text and "could not take 3 of" in text
    assert {"Magnitude (dB)", "From nominal (dB)", "limits", " 950 Hz "} <= set(texts(plot))


def test_not_tested_leaves_out_what_the_board_never_specifies(journal):
    left_out = {"p.py::test_q": "own does not specify q", "p.py::test_drift": "not in production"}
    text = page(finish(journal, [measured("a")], left_out=left_out))
    assert "test_drift" in text and "test_q" not in text


def test_noise_is_given_at_the_input_by_the_gain_in_its_own_setting(journal):
    def reading(name, value, unit, share, **conditions):
        return judge(name, Reading(value, unit, (Term("", value * share / 2),)), None, conditions)

    journal.keep_all(used_files(load_board("pga-inverter")))
    found = [reading("gain", 50.0 * g, "V/V", 0.03, g=g, r3=10000) for g in (47, 100)]
    found += [reading("noise", 0.01, "V", 0.04, g=g, r3=10000) for g in (100, 2000)]
    text = page(finish(journal, found))
    assert "2.00 µV ± 0.10 µV at the input<" in text  # 3 % and 4 % make 5 %
    assert "100.0 nV ± 4.0 nV at the input, by the nominal gain" in text  # which is 50 × 2000


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_printing_unfolds_the_tables(journal):
    playwright = pytest.importorskip("playwright.sync_api")
    path = write_reports(finish(journal, [measured("a", n=n) for n in range(30)]))
    with playwright.sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.goto(path.as_uri())
        assert "n = 17" not in tab.inner_text("body")
        tab.emulate_media(media="print")
        assert "n = 17" in tab.inner_text("body")


NUMBERS = st.sampled_from([0.0, 1.0, -1.0, 50.0, 1e-300, 1e37, 9.9e37, 1e300, -1.7e308])
CONDITIONS = st.dictionaries(
    st.sampled_from(["frequency", "temperature", "g"]), NUMBERS | st.sampled_from([True, "x"])
)


@settings(derandomize=True, max_examples=15, deadline=None, phases=[Phase.generate])
@given(
    name=st.sampled_from(["response", "cmrr", "offset_drift", "undershoot"]),
    rows=st.lists(st.tuples(st.none() | NUMBERS, CONDITIONS), min_size=2, max_size=8),
    sides=st.lists(NUMBERS, min_size=2, max_size=2).map(sorted),
    samples=st.lists(st.sampled_from([0.0, 1.0, np.nan]), max_size=4).map(np.array),
)
def test_no_values_are_too_odd_for_a_report(tmp_path_factory, name, rows, sides, samples):
    with Journal.create(tmp_path_factory.mktemp("odd"), serial="", board="b", simulated=False) as j:
        for value, conditions in rows:
            measurement = judge(name, Reading(value, "V"), Limit(*sides, "V"), conditions)
            j.add(measurement, [Trace(trace, samples, samples) for trace in ("pulse", "tail")])
        assert f"<h1>{j.finish().verdict}" in page(j.run)
