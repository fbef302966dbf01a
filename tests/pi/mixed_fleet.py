#!/usr/bin/env python3
"""Runs x86_64, aarch64 and armv7 together, the last two under qemu-user.

usage: mixed_fleet.py AMD64 ARM64 ARMHF, the three binaries. SEED repeats a run.
"""

import json
import os
import random
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path
from typing import Any

Json = dict[str, Any]
Program = list[str]

FAULTS = ["random", "garbage", "clone-leader"]
DECIDED_BY_SEED = ["recovered", "meetings", "ranks", "leader_kept", "stages", "timeline"]
AGENTS = 4
PI_5_PAGE_BYTES = 16 << 10
TIMEOUT_SECONDS = 120
WORD = (1 << 64) - 1


def check(holds: bool, problem: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {problem}")


def output(*command: str) -> str:
    return subprocess.check_output(command, text=True, timeout=TIMEOUT_SECONDS)


def scramble(word: int) -> int:
    """SplitMix64, from which proto/src/random.rs derives seeds."""
    word = (word + 0x9E3779B97F4A7C15) & WORD
    word = ((word ^ word >> 30) * 0xBF58476D1CE4E5B9) & WORD
    word = ((word ^ word >> 27) * 0x94D049BB133111EB) & WORD
    return word ^ word >> 31


def first_trial_seed(seed: int, purpose: str) -> int:
    """The seed that a campaign's trial 0 uses for its "wipe" or its "fault"."""
    for index in [0, len(purpose), *purpose.encode()]:
        seed = scramble(scramble(seed) ^ index)
    return seed


def decided(trial: Json) -> Json:
    return {figure: trial[figure] for figure in DECIDED_BY_SEED}


class Fleet:
    """A scheduler, and agents that take turns at the architectures. It ends with `stack`."""

    def __init__(
        self, stack: ExitStack, scheduler: Program, agents: list[Program], protocol: str
    ) -> None:
        self.stack = stack
        self.keys = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        output(*scheduler, "keygen", str(self.keys))
        flags = ["-n", str(AGENTS), "--protocol", protocol, "--rate=max", "--patience=30s"]
        listening = self.start(scheduler, "scheduler", flags)
        self.api = listening["http"]
        for seat in range(AGENTS):
            flags = [f"--name=agent-{seat + 1}", "--scheduler", listening["addr"], "--allow-faults"]
            self.start(agents[seat % len(agents)], "agent", flags)
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not (status := self.ask("status?wait=1"))["ranked"]:
            check(time.monotonic() < deadline, f"the fleet did not rank: {status}")

    def start(self, program: Program, role: str, flags: list[str]) -> Json:
        command = [*program, role, "--key", str(self.keys / f"{role}.key"), *flags]
        command += ["--listen=127.0.0.1:0", "--http=127.0.0.1:0", "--log=warn"]
        command += ["--json", "--supervised"]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        assert process.stdout is not None
        line = process.stdout.readline()
        check(line != b"", f"{command} did not start")
        listening: Json = json.loads(line)
        return listening

    def ask(self, route: str, body: Json | None = None) -> Json:
        token = (self.keys / "operator.key").read_text().strip()
        request = urllib.request.Request(
            f"{self.api}/v1/{route}",
            data=json.dumps(body).encode() if body else None,
            headers={"Authorization": f"Bearer {token}", "Content-Type": "application/json"},
        )
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(request, timeout=2 * TIMEOUT_SECONDS) as response:
            answer: Json = json.load(response)
        return answer

    def repeatable_trial(self, fault: str, seed: int) -> Json:
        for purpose, written in [("wipe", "wipe"), ("fault", fault)]:
            body = {"fault": written, "seed": first_trial_seed(seed, purpose)}
            answer = self.ask("inject", body | {"wait": TIMEOUT_SECONDS, "then_pause": True})
            trial: Json = answer["trial"]
            check(trial["recovered"], f"no recovery from {written}: {trial}")
        return trial


def check_layout(binary: str) -> None:
    rows = [line.split() for line in output("readelf", "-lW", binary).splitlines()]
    check(not any(row[:1] == ["INTERP"] for row in rows), f"{binary} is not static")
    loads = [row for row in rows if row[:1] == ["LOAD"]]
    check(loads != [], f"{binary} has no segments")
    for row in loads:
        offset, address, alignment = (int(row[column], 16) for column in (1, 2, -1))
        fits = alignment % PI_5_PAGE_BYTES == 0 and (address - offset) % PI_5_PAGE_BYTES == 0
        check(fits, f"{binary} would not load with 16 KiB pages: {row}")


def protocols_of(program: Program) -> list[str]:
    text = " ".join(output(*program, "scheduler", "-h").split())
    found = re.search(r"--protocol .*?\[possible values: (.*?)\]", text)
    names = found[1].split(", ") if found else []
    check("optimal-silent" in names, f"no list of protocols in: {text}")
    return names


def simulate(program: Program, flags: str) -> list[Json]:
    runs = json.loads(output(*program, "simulate", "--json", *flags.split()))["runs"]
    return [decided(trial) for run in runs for trial in run["trials"]]


def main() -> None:
    check(len(sys.argv) == 4, __doc__)
    amd64, arm64, armhf = sys.argv[1:]
    programs = [[amd64], ["qemu-aarch64", arm64], ["qemu-arm", armhf]]
    seed = int(os.environ.get("SEED", random.getrandbits(64)))
    print(f"SEED={seed}", flush=True)

    for binary in arm64, armhf:
        check_layout(binary)
    print("ok: the ARM binaries are static, and aligned for 16 KiB pages")

    for turn, protocol in enumerate(protocols_of(programs[0])):
        campaign = f"--protocol {protocol} --seed {seed} --fault {','.join(FAULTS)}"
        flags = f"{campaign},bit-flip -n 3,9 --trials 2"
        native, *emulated = (simulate(program, flags) for program in programs)
        check(native != [] and emulated == [native, native], f"simulate {flags} differs")
        print(f"ok: {protocol}: one seed simulates the same trials on all three", flush=True)

        expected = simulate(programs[0], f"{campaign} -n {AGENTS} --trials 1")
        with ExitStack() as stack:
            fleet = Fleet(stack, programs[turn % len(programs)], programs, protocol)
            for fault, simulated in zip(FAULTS, expected, strict=True):
                real = fleet.repeatable_trial(fault, seed)
                check(decided(real) == simulated, f"{fault}: {real}, but simulated: {simulated}")
        print(f"ok: {protocol}: a mixed fleet ranks, and recovers as simulated", flush=True)


if __name__ == "__main__":
    main()
