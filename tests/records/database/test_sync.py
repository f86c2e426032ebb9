import errno
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import alembic.command
import alembic.config
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import benchlab
from benchlab import InputError, Limit
from benchlab.records import disk
from benchlab.records.database import schema
from benchlab.records.database.connection import INDEX_FILE, URL_VARIABLE, Database, DatabaseError
from benchlab.records.database.results import Results
from benchlab.records.database.selection import Selection
from benchlab.records.database.sync import sync
from benchlab.records.journal import JOURNAL, Journal
from benchlab.records.verdict import judge
from tests.records.database.postgres import PASSWORD
from tests.records.stored import LIMIT, store


def contents(database):
    """For each run: its serial number, its verdict and how many measurements it has."""
    runs, measurements = schema.runs, schema.measurements
    count = sa.select(sa.func.count()).where(measurements.c.run == runs.c.id).scalar_subquery()
    with database.reading() as connection:
        return sorted(
            map(tuple, connection.execute(sa.select(runs.c.serial, runs.c.verdict, count)))
        )


def test_the_migrations_make_the_schema(database):
    with database.reading() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == schema.REVISION
        assert compare_metadata(context, schema.metadata) == []


def test_a_database_of_the_first_release_keeps_its_rows_and_takes_text(database, out):
    setup = alembic.config.Config()
    setup.set_main_option("script_location", "benchlab.records.database:migrations")
    with database._engine.begin() as connection:
        setup.attributes["connection"] = connection
        alembic.command.upgrade(setup, "0001")
        for row in (
            "runs (id, run_id, folder, journal_bytes, serial, simulated, started, bench_seconds, "
            "kind, board, day, verdict, plan, operator, station, lot, cause) VALUES (900, 'old', "
            "'old', 1, 'A', false, '2026-03-01 08:00:00', 1, 'test', 'amp', '', 'pass', "
            "'', '', '', '', '')",
            "characteristics VALUES (1, 'amp', 'supply', '{}', 'V')",
            "measurements (run, position, characteristic, value, low, high, verdict) "
            "VALUES (900, 0, 1, 5.5, 4, 6, 'pass')",
        ):
            connection.exec_driver_sql(f"INSERT INTO {row}")
    database.private = False  # or the run would be forgotten, as it has no folder
    fields = {"board": "amp", "simulated": False, "options": {"only": []}}
    with Journal.create(out, serial="B", **fields) as journal:
        journal.add(judge("firmware", "1.10", Limit(expected="1.10"), {}))
        journal.add(judge("led", False, Limit(expected=True), {}))
        journal.finish()
    assert sync(database, out).stored == 1
    results = Results(database, Selection())
    samples = [results.readings(name, {}).samples for name in ("supply", "firmware", "led")]
    assert [repr(sample.value) for (sample,) in samples] == ["5.5", "'1.10'", "False"]
    assert [one.name for one in results.measured()] == ["supply"]


def test_a_failure_that_the_first_release_stored_as_aborted_now_counts(database):
    setup = alembic.config.Config()
    setup.set_main_option("script_location", "benchlab.records.database:migrations")
    with database._engine.begin() as connection:
        setup.attributes["connection"] = connection
        alembic.command.upgrade(setup, "0001")
        rows = ["characteristics VALUES (1, 'amp', 'supply', '{}', 'V')"]
        for n, verdict in enumerate(["fail", "inconclusive", "pass", "pass"]):
            rows += [
                "runs (id, run_id, folder, journal_bytes, serial, simulated, started, "
                "bench_seconds, kind, board, day, verdict, plan, operator, station, lot, cause) "
                f"VALUES ({n}, 'r{n}', 'r{n}', 1, 'S{n}', false, '2026-03-01 08:00:00', 1, 'test', "
                "'amp', '', 'aborted', '', '', '', '', '')",
                "measurements (run, position, characteristic, verdict) "
                f"VALUES ({n}, 0, 1, '{verdict}')",
            ]
        rows.append("failures VALUES (0, 'supply'), (1, 'supply'), (2, 'test_lights')")
        for row in rows:
            connection.exec_driver_sql(f"INSERT INTO {row}")
    results = Results(database, Selection())
    assert [visit.failed for visit in results.visits()] == [True, False, True, False]
    assert [(one.units, one.passed_first) for one in results.yields()] == [(2, 0)]


@pytest.mark.parametrize("serials", [("A", "B"), ("", "")])
def test_two_stations_may_use_the_same_run_id(database, tmp_path, serials):
    database.private = False
    for station, serial, readings in zip("12", serials, [(5, 5), (7,)], strict=True):
        store(tmp_path / station, serial, *readings, run_id="job", station=station)
    for expected in (1, 0):
        assert [sync(database, tmp_path / station).stored for station in "12"] == [expected] * 2
    assert contents(database) == sorted([(serials[0], "pass", 2), (serials[1], "fail", 1)])
    assert Results(database, Selection()).yields()[0].units == 2


def test_a_run_id_that_is_used_again_names_another_run(database, out):
    gone = store(out, "A", 5, run_id="job")
    sync(database, out)
    shutil.rmtree(gone.folder)
    store(out, "B", 7, run_id="job")  # its journal is just as long
    assert sync(database, out).stored == 1
    assert [row[0] for row in contents(database)] == (["B"] if database.private else ["A", "B"])


@pytest.mark.parametrize("indexed", [True, False])
def test_a_read_only_archive_answers_and_is_left_as_it_was(out, monkeypatch, indexed):
    store(out, "A", 5)
    if indexed:
        sync(Database.index(out), out)
    store(out, "B", 7)
    before = {path: path.is_file() and path.read_bytes() for path in out.rglob("*")}

    def refuse(**_):  # as chmod would not stop root
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(disk, "tempfile", SimpleNamespace(TemporaryFile=refuse))
    assert benchlab.open_results(out).yields()["units"].tolist() == [2]
    assert {path: path.is_file() and path.read_bytes() for path in out.rglob("*")} == before


@pytest.mark.parametrize(
    ("pragma", "advice"),
    [("max_page_count = 1", "free some space"), ("query_only = 1", "must be writable")],
)
def test_rebuilding_is_not_advised_for_a_full_or_read_only_disk(out, pragma, advice):
    with pytest.raises(DatabaseError, match=advice), Database.index(out).reading() as connection:
        connection.exec_driver_sql(f"PRAGMA {pragma}")
        connection.exec_driver_sql("CREATE TABLE more AS SELECT zeroblob(1000000)")


def test_a_later_schema_is_left_alone(database, out):
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(DatabaseError, match="needs a later benchlab"):
        sync(database, out)


def test_a_run_is_stored_once_even_from_a_copy_of_its_folder(database, out):
    run = store(out, "A", 5, 7)
    shutil.copytree(run.folder, out / "copy")
    assert [sync(database, out).stored for _ in range(2)] == [1, 0]
    assert sync(database, out, afresh=True).stored == 1
    assert contents(database) == [("A", "fail", 2)]


def test_a_run_waits_while_it_is_live_and_is_updated_when_resumed(database, out):
    with Journal.create(out, serial="A", board="amp", simulated=False) as journal:
        journal.add(judge("supply", 5, LIMIT, {}))
        assert sync(database, out).stored == 0
    sync(database, out)
    assert contents(database) == [("A", "aborted", 1)]
    stale = shutil.copytree(journal.folder, out.parent / "backup" / journal.folder.name)
    with Journal(journal.folder) as resumed:
        resumed.add(judge("supply", 5.5, LIMIT, {}))
        resumed.finish()
    sync(database, out)
    assert contents(database) == [("A", "pass", 2)]
    if not database.private:
        assert sync(database, stale.parent).stored == 0


def test_the_index_forgets_a_deleted_folder_but_a_shared_database_does_not(database, out):
    store(out, "A", 5)
    gone = store(out, "B", 7)
    sync(database, out)
    shutil.rmtree(gone.folder)
    sync(database, out)
    assert [row[0] for row in contents(database)] == (["A"] if database.private else ["A", "B"])


def test_no_folder_holds_up_the_others(database, out):
    store(out, "nul\0 \udc80'; DROP TABLE runs; --", ("a\0", 7, {"k": "\0\udc80"}))
    store(out, "B", 5, at="yesterday")
    store(out, "C", 5)
    (out / "junk").mkdir()
    (out / "junk" / JOURNAL).write_bytes(b"\xff\xfe not a journal\n")
    assert len(sync(database, out).unreadable) == 2
    assert contents(database) == [("C", "pass", 1), ("nul? ?'; DROP TABLE runs; --", "fail", 1)]


def test_a_damaged_index_is_rebuilt(out):
    store(out, "A", 5)
    (out / INDEX_FILE).write_bytes(b"not a database" * 100)
    with pytest.raises(DatabaseError, match="benchlab db rebuild"):
        sync(Database.index(out), out)
    sync(Database.index(out), out, afresh=True)
    assert contents(Database.index(out)) == [("A", "pass", 1)]


def test_several_writers_may_send_the_same_folders_to_a_new_database(database, out):
    for number in range(30):
        store(out, f"SN{number}", 5, 5)
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(lambda _: sync(database, out).stored, range(4))) == 30
    assert contents(database) == sorted((f"SN{number}", "pass", 2) for number in range(30))


def test_four_stations_go_on_while_the_server_crashes_and_restarts(server, tmp_path):
    url, stop = server.new_database(), threading.Event()
    sent, refused = [0] * 4, [0] * 4

    def station(me):
        database, out, made = Database.shared(url), tmp_path / f"station{me}", []
        # In an order of its own, to provoke a deadlock over new characteristics.
        readings = [("gain", 5, {"g": g}) for g in range(20)][:: 1 if me % 2 else -1]
        while not stop.wait(0.02):
            made.append(store(out, f"{me}-{len(made)}", *readings).serial)
            try:
                sent[me] += sync(database, out).stored
            except DatabaseError as error:
                assert PASSWORD not in str(error)
                refused[me] += 1
        sync(database, out)
        return made

    def until_each_has_more(counts):
        before, deadline = counts[:], time.monotonic() + 120
        while any(now < then + 2 for now, then in zip(counts, before, strict=True)):
            assert time.monotonic() < deadline and not any(s.done() for s in stations), stations
            time.sleep(0.01)

    with ThreadPoolExecutor(4) as pool:
        stations = [pool.submit(station, me) for me in range(4)]
        try:
            for mode in ("immediate", "fast"):
                until_each_has_more(sent)
                server.stop(mode)
                try:
                    until_each_has_more(refused)
                finally:
                    server.start()
            until_each_has_more(sent)
        finally:
            stop.set()
            made = [serial for done in stations for serial in done.result()]
    assert contents(Database.shared(url)) == sorted((serial, "pass", 20) for serial in made)


def test_a_wrong_password_is_not_repeated(server, out):
    with pytest.raises(DatabaseError, match="password authentication failed") as raised:
        sync(
            Database.shared(server.new_database().replace(PASSWORD, "hunter2")),
            store(out, "A", 5).folder.parent,
        )
    assert "hunter2" not in str(raised.value)


def test_tls_is_not_dropped_when_it_is_required(server, out):
    with pytest.raises(DatabaseError, match="SSL"):
        sync(Database.shared(server.new_database() + "?sslmode=require"), out)


@pytest.mark.parametrize(
    "url",
    [
        "hunter2",
        "mysql://line:hunter2@127.0.0.1/results",
        "postgresql://line:hunter2/results",
        "postgresql://line:x@hunter2@127.0.0.1/results",
        "postgresql://line@127.0.0.1/results?password=hunter2",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError) as raised:
        Database.shared(url)
    assert "hunter2" not in str(raised.value)


def test_the_environment_wins_over_the_settings(monkeypatch):
    monkeypatch.setenv(URL_VARIABLE, "postgres://line:hunter2@127.0.0.1/results")
    assert Database.shared("sqlite:///x").name == "postgresql://line:***@127.0.0.1/results"
