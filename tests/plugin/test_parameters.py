"""A test's parameters are conditions of its values, but claim nothing that was not applied."""

from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans


def test_parameters_of_any_kind_become_conditions(run):
    done = run("""
        import decimal, enum, numpy
        Rail = enum.Enum("Rail", "MAIN")
        @pytest.fixture(params=[3.3])
        def supply(request): return object()
        VALUES = [
            "aux", numpy.int64(3), numpy.True_, decimal.Decimal("0.5"), Rail.MAIN, None, (1, 2),
            float("nan"), max, pytest.param(object(), id="probe"), OK, {"load": 50},
        ]
        @pytest.mark.parametrize("x", VALUES)
        def test_a(record, x): record("a", 1, OK)
        @pytest.mark.parametrize("x", [1])
        def test_b(record, supply, x): record("b", 1, OK, x="given")
    """)
    plain = ["aux", 3, True, 0.5, "MAIN", "None", "(1, 2)", "nan", "max", "probe"]
    assert [m.conditions for m in done.measurements] == [
        *({"x": x} for x in plain),
        {},
        {"load": 50},
        {"x": "given", "supply": 3.3},
    ]


def test_parameters_choose_the_boards_limit_and_never_lift_it(run):
    """At G = 47 and 10 kΩ the gain is 2350, so 5000 must fail."""
    done = run("""
        @pytest.mark.parametrize(("g", "r3", "gain"), [(47, 10e3, 2350), (47, 10e3, 5000)])
        def test_a(record, g, r3, gain): record("gain", gain)
        @pytest.mark.parametrize("frequency", [123.4])
        def test_b(record, frequency): record("gain", 5000, g=47, r3=10e3)
    """)
    assert [m.verdict for m in done.measurements if m.test] == ["pass", "fail", "fail"]


def test_a_stimulus_that_benchlab_did_not_apply_is_not_claimed(run):
    source = """
        from benchlab.quantities.conditions import Applied
        @pytest.mark.parametrize(("frequency", "temperature"), [(50, 70)])
        def test_a(bench, record, frequency, temperature):
            for own in ({}, {"frequency": 50, "temperature": 70}, {"frequency": 60}):
                record("a", Reading(1, "V", conditions=Applied(**own)), OK)
    """
    assert [m.conditions for m in run(source, board="none").measurements] == [
        {"frequency_parameter": 50, "temperature_parameter": 70},
        {"frequency": 50, "temperature": 70},
        {"frequency": 60, "frequency_parameter": 50, "temperature_parameter": 70},
    ]


def test_options_that_select_nothing_away_leave_the_run_whole(write, tmp_path):
    plan = write("def test_a(record): record('a', 1, OK)")
    arguments = ["--junitxml", "junit.xml", "--durations=1", "--alluredir", "allure", "-m", ""]
    run = run_plans(RunOptions([plan], out=tmp_path / "out", pytest_args=arguments))
    assert (run.verdict, run.partial, (tmp_path / "junit.xml").exists()) == ("pass", False, True)
