# The default Dagster instance. `pricing run` and `pricing ui` copy it into <out>/.dagster.
telemetry:
  enabled: false
# The steps print nothing. Capturing their output starts two `tail` processes a step, which hang a Dask
# worker that ignores SIGINT, as one started by a background job does.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
