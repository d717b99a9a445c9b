"""`pricing serve` on the Belgian tariff: under `wrk`, beside its own health check, and under Schemathesis."""

import json
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.harness import DATA, Result, example_study, pricing
from pricing_pipeline import load_tariff

CONNECTIONS, SECONDS, ROUNDS, SWAPS, EXAMPLES = 8, 3, 3, 20, 200
HEALTH_CHECKS = 2
# Sends each line of a file in turn.
SCRIPT = """
local requests, sent = {}, 0
function init(arguments)
  for body in io.lines(arguments[1]) do requests[#requests + 1] = wrk.format("POST", nil, nil, body) end
end
function request() sent = sent + 1; return requests[sent % #requests + 1] end
"""
_MILLISECONDS = {"us": 0.001, "ms": 1, "s": 1000}


@dataclass(frozen=True)
class Load:
    requests: int
    per_second: float
    slowest_percent_ms: float
    cpu_microseconds: float
    """The server's, for each request. Unlike the wall time, it holds on a busy machine."""
    lost: int

    def __str__(self) -> str:
        return (
            f"{self.cpu_microseconds:.0f} µs of CPU, {self.per_second:,.0f} a second, "
            f"99th percentile {self.slowest_percent_ms:.1f} ms"
        )


def run(folder: Path) -> Iterator[Result]:
    pricing("run", example_study("belgian_mtpl", folder), "--out", folder / "out", "--select", "tariff_json")
    yield from serve(folder / "out" / "staging" / "tariff.json", folder)


def serve(original: Path, folder: Path) -> Iterator[Result]:
    tariff = Path(shutil.copyfile(original, folder / "tariff.json"))
    book = pd.read_csv(DATA / "belgian_mtpl" / "contracts.csv.gz", dtype={"postcode": str})
    columns = [given.column for given in load_tariff(tariff).pricer().inputs.values()]
    book[columns].sample(5000, random_state=0).to_json(folder / "risks", orient="records", lines=True)
    (folder / "post.lua").write_text(SCRIPT)
    command = [sys.executable, "-m", "pricing_pipeline", "serve", tariff, "--port", "0"]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = next(
                found[0] for line in server.stdout if (found := re.search(r"http://[\d.:]+", line))
            )
            quoting = ["-s", folder / "post.lua", f"{address}/quote", "--", folder / "risks"]
            yield _beside_health(server, quoting, [f"{address}/health"])
            yield _through_swaps(server, quoting, tariff)
            yield _fuzzed(address, folder)
        finally:
            server.terminate()


def _beside_health(server: psutil.Popen, quoting: list, checking: list) -> Result:
    rounds = [[_load(server, _wrk(target, SECONDS)) for target in (quoting, checking)] for _ in range(ROUNDS)]
    quote, health = (
        min(loads, key=lambda load: load.cpu_microseconds) for loads in zip(*rounds, strict=True)
    )
    ratio = quote.cpu_microseconds / health.cpu_microseconds
    return Result(
        f"A served quote on the Belgian tariff, under wrk with {CONNECTIONS} connections",
        f"{quote}: {ratio:.2f} times the peer's CPU",
        f"{HEALTH_CHECKS} times",
        ratio <= HEALTH_CHECKS and not quote.lost,
        f"GET /health: {health}",
    )


def _through_swaps(server: psutil.Popen, quoting: list, tariff: Path) -> Result:
    content, wrk, started = json.loads(tariff.read_bytes()), _wrk(quoting, 600), time.monotonic()
    for swap in range(SWAPS):
        draft = tariff.with_suffix(".new")
        draft.write_text(json.dumps(content | {"commercial": {"tax": (swap + 1) / 100}}))
        draft.replace(tariff)
        next(line for line in server.stdout if line.startswith("Now serving"))
    wrk.send_signal(signal.SIGINT)  # On an interrupt, wrk stops and reports.
    load = _load(server, wrk)
    measured = f"{load.lost} of {load.requests:,} requests lost, in {time.monotonic() - started:.0f} s"
    return Result(f"{SWAPS} swaps of the tariff under wrk", measured, "none", not load.lost)


def _fuzzed(address: str, folder: Path) -> Result:
    tool = shutil.which("schemathesis") or Path(sys.executable).with_name("schemathesis")
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [tool, "run", f"{address}/openapi.json", "--checks", checks, "-n", str(EXAMPLES), "--seed", "0"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    print(done.stdout if done.returncode else "", end="", file=sys.stderr)
    measured = re.findall(r"\d+ generated.*", done.stdout)[-1]
    return Result(
        "Schemathesis on the service", measured, "no 5xx, no undescribed answer", not done.returncode
    )


def _wrk(target: list, seconds: int) -> subprocess.Popen:
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--latency", "--timeout", "30s", *target]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def _load(server: psutil.Popen, wrk: subprocess.Popen) -> Load:
    before = sum(server.cpu_times()[:2])
    report = wrk.communicate()[0]
    spent = sum(server.cpu_times()[:2]) - before
    requests = int(re.findall(r"(\d+) requests in", report)[0])
    [(time_taken, unit)] = re.findall(r"99%\s+([\d.]+)(\w+)", report)
    faults = " ".join(re.findall(r"(?:Socket errors|3xx responses):(.*)", report))
    return Load(
        requests,
        float(re.findall(r"Requests/sec:\s+([\d.]+)", report)[0]),
        float(time_taken) * _MILLISECONDS[unit],
        1e6 * spent / requests,
        sum(map(int, re.findall(r"\d+", faults))),
    )
