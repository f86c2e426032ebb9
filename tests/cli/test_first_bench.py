"""The README's first real bench, followed word for word against `benchlab sim`."""

import re
import shlex
import subprocess
import time
import tomllib
from pathlib import Path

from benchmarks import BENCHLAB

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
SECTION = README.split("## Your first real bench")[1].split("\n## ")[0]
BLOCKS = dict(re.findall(r"^```(\w+)\n(.*?)^```", SECTION, re.MULTILINE | re.DOTALL))
ADDRESS = re.compile(r'(?<=resource = ")[^"]+')


def test_a_generator_a_scope_and_a_netlist_give_a_bode_plot_and_a_verdict(tmp_path, request):
    assert len(BLOCKS["toml"].splitlines()) < 10
    (tmp_path / "filter.cir").write_text(BLOCKS["spice"])
    (tmp_path / "models.toml").write_text(ADDRESS.sub("sim", BLOCKS["toml"]))
    serve = [
        "sim",
        "--board",
        "filter.cir",
        "--bench",
        "models.toml",
        "--write-bench",
        "served.toml",
    ]
    server = subprocess.Popen([*BENCHLAB, *serve], cwd=tmp_path, stdout=subprocess.DEVNULL)
    request.addfinalizer(server.wait)
    request.addfinalizer(server.kill)
    while not (tmp_path / "served.toml").exists():
        assert server.poll() is None
        time.sleep(0.05)

    # The README's file, with the served addresses, and somebody to move the probe.
    served = tomllib.loads((tmp_path / "served.toml").read_text())
    addresses = (served[name]["resource"] for name in ("generator", "scope"))
    operator = f'simulated_operator = "{served["simulated_operator"]}"\n'
    text = ADDRESS.sub(lambda _: next(addresses), BLOCKS["toml"])
    (tmp_path / "bench.toml").write_text(operator + text)

    said = ""
    for line in BLOCKS["console"].splitlines():
        if line.startswith("$ benchlab "):
            command = [*BENCHLAB, *shlex.split(line)[2:]]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
            said = " ".join((done.stdout + done.stderr).split())
            assert done.returncode == 0, said
        else:
            assert line in said
    (report,) = tmp_path.glob("results/*/report.html")
    assert 'alt="Response' in report.read_text(encoding="utf-8")
