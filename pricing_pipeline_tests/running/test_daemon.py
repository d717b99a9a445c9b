"""Schedules and sensors."""

import os
from datetime import UTC, datetime
from itertools import takewhile

import dagster as dg
import pytest

from pricing_pipeline import run_study
from pricing_pipeline.graph.automation import new_files_sensor
from pricing_pipeline.graph.building import definitions_of
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.warehouse.releases import all_releases, current_release
from pricing_pipeline_tests.support import background, free_port, query, wait_for, write_study

TRIANGLE = "origin,age,paid\n2020,1,100\n2020,2,150\n2020,3,160\n2021,1,110\n2021,2,170\n2022,1,120\n"


def triangle_study(folder, name, **refresh):
    columns = {"origin": "origin", "age": "age", "cumulative": "paid"}
    study = {"name": name, "triangles": {"source": "*.csv", "columns": columns}, "refresh": refresh}
    return write_study(folder, study, first=TRIANGLE)


def test_a_tick_and_a_dropped_file_each_lead_to_a_release(tmp_path):
    timed = triangle_study(tmp_path / "timed", "timed", cron="* * * * *", timezone="Europe/Paris")
    watched = triangle_study(tmp_path / "watched", "watched", on_new_files=True, settle_seconds=2)
    out = tmp_path / "out"
    first = run_study(watched, out / "watched")
    with background(
        "pricing_pipeline", "ui", timed, watched, "--out", out, "--port", free_port(), log=tmp_path / "log"
    ):
        (tmp_path / "watched" / "second.csv").write_text(
            "origin,age,paid\n2021,3,180\n2022,2,190\n2020,4,160\n2023,1,130\n"
        )
        wait_for(lambda: current_release(out / "watched") != first, "the sensor's release")
        wait_for(lambda: current_release(out / "timed"), "the schedule's release")
    assert len(all_releases(out / "watched")) == 2
    assert query(out / "watched", "SELECT max(origin)::INT FROM reserves").iloc[0, 0] == 2023


@pytest.mark.parametrize("night", [datetime(2026, 3, 29, tzinfo=UTC), datetime(2026, 10, 25, tzinfo=UTC)])
def test_a_tick_in_the_hour_that_is_skipped_or_repeated_fires_once(tmp_path, night):
    study = triangle_study(tmp_path, "nightly", cron="30 2 * * *", timezone="Europe/Paris")
    with dg.instance_for_test() as instance:
        schedule = definitions_of(plan(study, tmp_path / "out")).resolve_schedule_def("nightly_schedule")
        assert schedule.evaluate_tick(dg.build_schedule_context(instance, night)).run_requests
    # The daemon's own list of ticks.
    from dagster._utils.schedules import schedule_execution_time_iterator as ticks

    start, hours = night.timestamp() - 12 * 3600, 24
    times = ticks(start, schedule.cron_schedule, schedule.execution_timezone)
    assert len(list(takewhile(lambda tick: tick.timestamp() < start + hours * 3600, times))) == 1


def test_the_sensor_waits_until_a_file_has_stopped_growing(tmp_path, monkeypatch):
    study = triangle_study(tmp_path, "watched", on_new_files=True, settle_seconds=60)
    sensor, cursor = new_files_sensor(plan(study, tmp_path / "out")), [None]

    def fires(at):
        monkeypatch.setattr("pricing_pipeline.graph.automation.time", lambda: at)
        result = sensor(dg.build_sensor_context(cursor=cursor[0]))
        cursor[0] = result.cursor
        return bool(result.run_requests)

    assert not fires(0)
    with (tmp_path / "first.csv").open("a") as growing:
        growing.write(f"2023,1,130{os.linesep}")
    assert [fires(at) for at in (61, 120, 122, 500)] == [False, False, True, False]
