"""Request rates under wrk, beside pgbench on the same PostgreSQL."""

import json
import random
import re
import statistics
import subprocess
import urllib.parse
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from . import seed
from .rig import Rig, fail, tool

# For wrk and pgbench alike.
CONNECTIONS, THREADS = 64, 2
WARM_UP = 3
MUST_KEEP, PEAK_MIB = 0.8, 64
READ, WRITE = "-S", "-N"


@dataclass(frozen=True)
class Scenario:
    name: str
    title: str
    baseline: str
    must_reach: float | None
    # Counts what the replies acknowledged, as the database has it.
    stored: str | None = None
    # Takes away what would make licenses larger, and a small database slower than a large one.
    undo: tuple[str, ...] = ()
    # The scenario whose rate it must keep, where that is its target.
    peer: "Scenario | None" = None


CHECK_INS = "SELECT count(*) FROM check_ins"
USAGE = "SELECT coalesce(sum(used), 0)::bigint FROM meters"
SEATS = "SELECT count(*) FROM activations"
FREE_MACHINES = """
    WITH gone AS (DELETE FROM activations WHERE name LIKE 'sha256:%' RETURNING license_id)
    UPDATE licenses SET seats_all = seats_all - counted.seats
    FROM (SELECT license_id, count(*) AS seats FROM gone GROUP BY 1) AS counted WHERE id = license_id
"""
CHECK = Scenario("check", "UpdatePulse check", READ, 0.8)
GET_METADATA = Scenario("get_metadata", "licensed get_metadata", READ, 0.6)
SCENARIOS = [
    CHECK,
    Scenario("check_license", "EDD check_license", READ, None, peer=CHECK),
    GET_METADATA,
    Scenario("get_version", "EDD get_version", READ, None, peer=GET_METADATA),
    Scenario("allocation", "Licensario allocation", READ, None),
    Scenario("validate", "Engine validate", WRITE, 2, CHECK_INS),
    Scenario("v1_validate", "/v1/validate", WRITE, 1.5, CHECK_INS),
    Scenario("increment", "Licensario increment", WRITE, 0.5, USAGE, ("TRUNCATE meters",)),
    Scenario("activate", "Engine activate", WRITE, 0.5, SEATS, (FREE_MACHINES, "VACUUM activations, licenses")),
]


@dataclass
class Run:
    rate: float
    p50_ms: float
    p99_ms: float


class Load:
    def __init__(self, rig: Rig, licenses: int) -> None:
        self.rig, self.licenses = rig, licenses
        self.signatures = rig.folder / "signatures"
        self.signatures.write_text("".join(f"{signature(rig, group)}\n" for group in range(seed.GROUPS)))
        rig.sql("CREATE DATABASE pgbench")
        self.pgbench_url = rig.database_url.replace("/keystead?", "/pgbench?")
        subprocess.run([tool("pgbench"), "-iq", "-s", "10", self.pgbench_url], check=True, capture_output=True)
        rig.sql("CHECKPOINT")
        self.baselines: dict[str, list[float]] = defaultdict(list)
        self.runs: dict[Scenario, list[Run]] = defaultdict(list)

    def pgbench(self, mode: str, seconds: int) -> float:
        """Its new connections are slow until they have touched the cache, so its first seconds do not count."""
        # The extra second makes sure that the last one that counts is reported.
        length = WARM_UP + seconds + 1
        flags = [mode, "-M", "prepared", "-c", str(CONNECTIONS), "-j", str(THREADS), "-T", str(length), "-P", "1"]
        done = subprocess.run([tool("pgbench"), *flags, self.pgbench_url], check=True, capture_output=True, text=True)
        reports = re.findall(r"progress: ([\d.]+) s, ([\d.]+) tps", done.stderr)
        rates = [float(rate) for end, rate in reports if WARM_UP < round(float(end)) < length]
        return statistics.mean(rates) if rates else fail(f"pgbench printed no rates:\n{done.stderr}")

    def wrk(self, scenario: Scenario, seconds: int, only: tuple[str, int] | None = None) -> Run:
        """With `only`, a key and its number of seats, every request is for that license."""
        before = self.count(scenario)
        flags = ["-t", THREADS, "-c", CONNECTIONS, "-d", f"{seconds}s", "-s", Path(__file__).with_name("requests.lua")]
        number = only[1] if only else self.licenses
        script = [scenario.name, str(number), str(random.randrange(10**7)), seed.SECRET, str(self.signatures)]
        script += only[:1] if only else ()
        command = [tool("wrk"), *map(str, flags), self.rig.url, "--", *script]
        result = json.loads(subprocess.run(command, check=True, capture_output=True).stdout.splitlines()[-1])
        replies = result["replies"]
        if result["wrong"] or not replies:
            fail(f"{scenario.title}: {result['wrong']} of {replies} replies were wrong")
        # Requests that were in flight when wrk stopped may be stored without a counted reply.
        stored = self.count(scenario) - before
        if scenario.stored and not replies <= stored <= replies + 2 * CONNECTIONS:
            fail(f"{scenario.title}: {replies} requests were acknowledged, but {stored} were stored")
        for statement in scenario.undo:
            self.rig.sql(statement)
        return Run(replies / result["microseconds"] * 1e6, result["p50"] / 1000, result["p99"] / 1000)

    def count(self, scenario: Scenario) -> int:
        return int(self.rig.sql(scenario.stored)) if scenario.stored else 0


def signature(rig: Rig, number: int) -> str:
    """A site that activates again is handed its signature."""
    fields = {"action": "activate", "license_key": seed.key(number), "package_slug": seed.PRODUCT}
    query = urllib.parse.urlencode(fields | {"allowed_domains": seed.site(number)})
    license = json.loads(rig.request("GET", f"/updatepulse-server-license-api/?{query}").body)["data"]["license"]
    if license["license_key"] != seed.key(number):
        fail("a reply named another license")
    return urllib.parse.quote(license["license_signature"], safe="")


def measure(loads: list[Load], scenarios: list[Scenario], seconds: int, rounds: int) -> None:
    """Runs that are compared follow each other in every round, so that a drifting machine shifts them alike."""
    for mode in dict.fromkeys(scenario.baseline for scenario in scenarios):
        alike = [scenario for scenario in scenarios if scenario.baseline == mode]
        for load in loads:
            load.wrk(alike[0], WARM_UP)
        for number in range(rounds):
            in_turn = loads[::-1] if number % 2 else loads
            for load in in_turn:
                load.baselines[mode].append(load.pgbench(mode, seconds))
            for scenario in alike:
                for load in in_turn:
                    load.runs[scenario].append(load.wrk(scenario, seconds))
    for load in loads:
        report(load, loads[0])


def report(load: Load, smallest: Load) -> None:
    """The pgbench ratios are a target for the smallest database; a larger one must keep its rates."""
    print(f"\n{f'{load.licenses:,} licenses':<24}{'rate/s':>9}{'p50 ms':>8}{'p99 ms':>8}{'ratio':>7}")
    for mode, baselines in load.baselines.items():
        baseline = statistics.median(baselines)
        print(f"{'pgbench ' + mode:<24}{baseline:>9,.0f}  from {min(baselines):,.0f} to {max(baselines):,.0f}")
        for scenario, runs in load.runs.items():
            if scenario.baseline != mode:
                continue
            run = sorted(runs, key=lambda run: run.rate)[(len(runs) - 1) // 2]
            ratio = run.rate / baseline
            if load is not smallest:
                note = keeps(runs, smallest.runs[scenario])
            elif scenario.peer and scenario.peer in load.runs:
                note = f"beside {scenario.peer.name}, {keeps(runs, load.runs[scenario.peer])}"
            else:
                note = f"{target} {verdict(ratio >= target)}" if (target := scenario.must_reach) else ""
            print(f"{scenario.title:<24}{run.rate:>9,.0f}{run.p50_ms:>8.1f}{run.p99_ms:>8.1f}{ratio:>7.2f}  {note}")
    peak = load.rig.memory_mib("VmHWM")
    print(f"server's peak memory: {peak:.0f} MiB; {PEAK_MIB} {verdict(peak <= PEAK_MIB)}")


def keeps(runs: list[Run], others: list[Run]) -> str:
    kept = statistics.median(own.rate / other.rate for own, other in zip(runs, others, strict=True))
    return f"keeps {kept:.0%}; {MUST_KEEP:.0%} {verdict(kept >= MUST_KEEP)}"


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
