"""How long commands take to start, beside importing numba and scipy.linalg. Each is a new process."""

import subprocess
import sys
import tempfile
import time

from benchmarks.harness import Row

_SHORT_RUN = ["run", "--set", "duration=1 s", "--set", "expect=[]"]


def run():
    commands = {
        "peer": (["-c", "import numba, scipy.linalg"], ""),
        "help": (["-m", "emulator", "--help"], "Commands:"),
        "run": (["-m", "emulator", *_SHORT_RUN], "Report:"),
    }
    times_ms = {name: [] for name in commands}
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(5):
            for name, (words, expected) in commands.items():
                began_s = time.perf_counter()
                done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
                times_ms[name].append(1e3 * (time.perf_counter() - began_s))
                assert done.returncode == 0 and expected in done.stdout, done.stderr
    peer_ms, peer = min(times_ms["peer"]), "importing numba and scipy.linalg"
    return [
        Row("`rangelab --help`", min(times_ms["help"]), peer_ms, peer, "ms", at_least=2),
        Row(
            "A warm `rangelab run` of 1 s, with its report",
            min(times_ms["run"]) / 1e3,
            peer_ms / 1e3,
            peer,
            "s",
        ),
    ]
