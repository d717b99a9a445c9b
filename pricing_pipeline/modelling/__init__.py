"""What every model is fitted and judged with. It knows no stage, study or table."""
