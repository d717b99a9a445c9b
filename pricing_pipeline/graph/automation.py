"""The schedule, and the sensor on input files."""

from time import time

import dagster as dg
from pydantic import BaseModel

from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.keys import job_name
from pricing_pipeline.study.sources import sources_in
from pricing_pipeline.warehouse.fingerprints import digest, input_files
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.releases import current_release

LONGEST_WAIT_SECONDS = 30


class _Watch(BaseModel):
    """The sensor's memory."""

    state: str
    since: float
    handled: bool = False


def schedules(pipeline: Pipeline) -> list[dg.ScheduleDefinition]:
    refresh = pipeline.study.refresh
    if refresh.cron is None:
        return []
    try:
        schedule = dg.ScheduleDefinition(
            name=f"{pipeline.study.name}_schedule",
            job_name=job_name(pipeline),
            cron_schedule=refresh.cron,
            execution_timezone=refresh.timezone,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
    except dg.DagsterInvalidDefinitionError as error:
        raise InputError(
            f'{pipeline.study_path.name}, refresh.cron: "{refresh.cron}" is not like "0 6 * * 1".'
        ) from error
    return [schedule]


def new_files_sensor(pipeline: Pipeline) -> dg.SensorDefinition:
    refresh = pipeline.study.refresh

    @dg.sensor(
        name=f"{pipeline.study.name}_new_files",
        job_name=job_name(pipeline),
        minimum_interval_seconds=min(refresh.settle_seconds, LONGEST_WAIT_SECONDS),
        default_status=dg.DefaultSensorStatus["RUNNING" if refresh.on_new_files else "STOPPED"],
    )
    def new_files(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Starts a run once changed input files have stopped growing."""
        paths = [source.paths() for _, source in sources_in(pipeline.study) if not source.is_remote]
        state = digest(
            [(path, path.stat().st_size, path.stat().st_mtime_ns) for own in paths for path in own]
        )
        watch = _Watch.model_validate_json(context.cursor) if context.cursor else None
        if watch is None or watch.state != state:
            watch = _Watch(state=state, since=time())
        if watch.handled:
            skip = "No input file has changed."
        elif not all(paths) or time() - watch.since < refresh.settle_seconds:
            skip = "Waiting for the input files to settle."
        else:
            watch.handled = True
            current = current_release(pipeline.out)
            if current is None or current.manifest.inputs != input_files(pipeline.study):
                return dg.SensorResult([dg.RunRequest(run_key=state)], cursor=watch.model_dump_json())
            skip = "The current release was made from these files."
        return dg.SensorResult(skip_reason=skip, cursor=watch.model_dump_json())

    return new_files
