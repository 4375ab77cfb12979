"""Fuzzes one parser, or gives it one saved input again. Exits with 1 if there are findings."""

import argparse
import re
import subprocess
import sys
import time
from pathlib import Path

from fuzz.targets import TARGETS


def fuzz(name, seconds, folder):
    corpus, findings, log = folder / "corpus", folder / "findings", folder / "log.txt"
    for each in (corpus, findings):
        each.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(TARGETS[name].seeds()):
        (corpus / f"seed-{index}").write_bytes(seed)
    # The timeout is for compiled code, which the harness cannot interrupt.
    command = [sys.executable, "-m", "fuzz.harness", name, findings, corpus, "-timeout=120"]
    command += [f"-artifact_prefix={findings}/", "-report_slow_units=120", "-print_final_stats=1"]
    end, executions = time.monotonic() + seconds, 0
    log.write_bytes(b"")
    # A crash in compiled code ends the process, so another takes over.
    while (left := round(end - time.monotonic())) > 0:
        with log.open("ab") as stream:
            subprocess.run([*command, f"-max_total_time={left}"], stdout=stream, stderr=stream)
        counts = re.findall(rb"number_of_executed_units: (\d+)", log.read_bytes())
        before, executions = executions, sum(map(int, counts))
        if executions == before:
            sys.exit(f"The harness did not run to its end. See {log}.")
    found = sorted(findings.iterdir())
    print(f"{name}: {executions:,} executions, {len(found)} findings", *found, sep="\n")
    return bool(found)


parser = argparse.ArgumentParser("python -m fuzz", description=__doc__)
parser.add_argument("parser", choices=TARGETS)
parser.add_argument("input", nargs="?", type=Path, help="a finding to run again")
parser.add_argument("--seconds", type=int, default=600)
parser.add_argument("--out", type=Path, default=Path("build/fuzz"))
arguments = parser.parse_args()
if arguments.input:
    TARGETS[arguments.parser].run(arguments.input.read_bytes())
else:
    sys.exit(fuzz(arguments.parser, arguments.seconds, arguments.out / arguments.parser))
