"""Runs a command, and prints its seconds and its peak memory in bytes.

The peak is that of its largest process or, if that is more, of all its processes together, with the pages
that they share counted once.
"""

import resource
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

SAMPLE_SECONDS = 0.5


def main(command: list[str]) -> int:
    together, ended = [0], threading.Event()

    def watch() -> None:
        while not ended.wait(SAMPLE_SECONDS):
            with suppress(psutil.Error):
                if len(processes := psutil.Process().children(recursive=True)) > 1:
                    together.append(sum(process.memory_full_info().pss for process in processes))

    threading.Thread(target=watch, daemon=True).start()
    started = time.perf_counter()
    status = subprocess.run(command, check=False, stdout=subprocess.DEVNULL).returncode
    seconds = time.perf_counter() - started
    ended.set()
    print(seconds, max(1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, *together))
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
