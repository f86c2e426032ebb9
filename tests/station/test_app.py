"""The routes and their guard, called in this process: no socket is opened."""

import re
from types import SimpleNamespace

import pytest
from fastapi.testclient import TestClient

from benchlab import InputError
from benchlab.records.database.connection import Database
from benchlab.records.database.sync import sync
from benchlab.records.journal import Journal
from benchlab.station.app import create_app
from benchlab.station.guard import Guard
from tests.records.stored import store

TOKEN = "correct horse battery"
OWN_SCRIPT = '<script type="module" src="/static/stats.js"></script>'
SCAN = {"url": "/api/scan", "json": {"serial": "SN1"}}


@pytest.fixture
def station(tmp_path):
    scanned = []
    state = dict.fromkeys(["station", "board", "plan", "operator", "lot", "simulated"], "")
    ledger = SimpleNamespace(database=Database.index(tmp_path))
    return SimpleNamespace(
        out=tmp_path, scanned=scanned, scan=scanned.append, state=lambda: state, ledger=ledger
    )


def client_of(station, **guard):
    return TestClient(create_app(station, Guard(**guard)), "http://127.0.0.1:8470")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 204),
        ({"Host": "localhost:8470", "Origin": "http://localhost:8470"}, 204),
        ({"Host": "[::1]:8470"}, 204),
        ({"Host": "other.test:8470", "Origin": "http://other.test:8470"}, 400),
        ({"Host": "127.0.0.1.other.test"}, 400),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://127.0.0.1:9000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "document"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_only_its_own_origin_and_host_can_start_a_test(station, headers, status):
    assert client_of(station).post(**SCAN, headers=headers).status_code == status
    assert station.scanned == ["SN1"] * (status == 204)


def test_another_site_may_link_to_the_page_but_not_frame_or_read_it(station):
    def get(dest):
        headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": dest}
        return client_of(station).get("/", headers=headers)

    assert [get(dest).status_code for dest in ("document", "iframe", "empty")] == [200, 403, 403]
    assert "default-src 'self'" in get("document").headers["Content-Security-Policy"]


@pytest.mark.parametrize("guard", [("0.0.0.0", ""), ("", ""), ("line1", ""), ("::", "short")])
def test_any_address_but_loopback_needs_a_token(guard):
    with pytest.raises(InputError, match="set BENCHLAB_TOKEN"):
        Guard(*guard)


def test_the_token_is_asked_for_everywhere_and_then_remembered(station):
    client = client_of(station, host="0.0.0.0", token=TOKEN)
    for path in ("/", "/?token=wrong", "/api/state", "/stats", "/runs/x/report"):
        assert client.get(path).status_code == 401
    assert client.post(**SCAN, headers={"Authorization": "Bearer wrong"}).status_code == 401
    assert client.post(**SCAN, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 204
    page = client.get("/", params={"token": TOKEN})
    assert (page.status_code, page.url.query) == (200, b"")
    assert client.post(**SCAN).status_code == 204
    assert client.post(**SCAN, headers={"Origin": "http://other.test"}).status_code == 403


def test_bad_bodies_are_refused(station):
    client = client_of(station)
    assert client.post("/api/scan", json={"serial": 5}).json()["detail"].startswith("serial: ")
    assert client.post("/api/scan", json={"serial": "x" * 20_000}).status_code == 413
    assert station.scanned == []


def test_only_a_runs_report_is_served(station, tmp_path):
    station.out = tmp_path / "results"
    run = store(station.out, "A", 5)
    for folder in (run.folder, tmp_path):
        (folder / "report.html").write_text("report")
    client = client_of(station)
    assert "sandbox" in client.get(f"/runs/{run.run_id}/report").headers["Content-Security-Policy"]
    for path in ("/runs/%2e%2e/report", "/runs/none/report", "/static/app.py", "/docs"):
        assert client.get(path).status_code == 404


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"by": "lot"}, "&lt;script&gt;$x^$"),
        ({"view": "history", "serial": "<script>0"}, "History of &lt;script&gt;0"),
        ({"view": "capability"}, "Control chart: Supply on amp"),
        ({"view": "grr"}, "3 × 1 × 2"),
        ({"view": "capability", "lot": "none"}, "No selected run has measured"),
        ({"since": "soon"}, "is not a date"),
        ({"by": "serial"}, "by lot, station or day"),
        ({"source": "any"}, "real, simulated or both"),
    ],
)
def test_the_statistics_page(station, query, expected):
    for number in range(6):
        store(station.out, f"<script>{number % 3}", 4 + number / 2, lot="<script>$x^$")
    sync(station.ledger.database, station.out)
    page = client_of(station).get("/stats", params=query)
    assert (page.status_code, expected in page.text) == (200, True)
    assert re.findall("<script.*", page.text) == [OWN_SCRIPT]


def test_a_compact_runs_report_is_made_when_it_is_asked_for(station):
    facts = {"serial": "SN7", "board": "amp", "simulated": False, "options": {"compact": True}}
    with Journal.create(station.out, run_id="small", **facts) as journal:
        journal.keep("board.toml", "")
        journal.finish()
    assert "SN7" in client_of(station).get("/runs/small/report").text
