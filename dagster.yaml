# The default Dagster instance. `pricing run` and `pricing ui` copy it into <out>/.dagster.
telemetry:
  enabled: false
