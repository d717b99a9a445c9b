"""Speed and memory, each beside its target and its peer. Run `python -m benchmarks [NAME]...`."""
