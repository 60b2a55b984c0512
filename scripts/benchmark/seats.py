"""How much of each rate a license with very many seats keeps, beside one with few."""

import json
import statistics

from .throughput import PEAK_MIB, SCENARIOS, WRITE, Load, Scenario, verdict

FEW, MANY = ("FLEET-FEW", 10), ("FLEET-MANY", 100_000)
MUST_KEEP = 0.5
MEASURED = [
    *(scenario for scenario in SCENARIOS if scenario.name in ("check", "v1_validate", "activate")),
    Scenario("heartbeat", "/v1/heartbeat", WRITE, None),
]


def fill(load: Load) -> None:
    fleets = load.rig.folder / "fleets.json"
    rows = [
        {"key": key, "plan": "fleet", "machines": [f"machine-{number}" for number in range(seats)]}
        for key, seats in (FEW, MANY)
    ]
    fleets.write_text(json.dumps(rows))
    load.rig.run("import", fleets)
    # Imported machines hold fixed seats, and only a floating seat's heartbeat writes.
    load.rig.sql(
        "UPDATE licenses SET has_leases = true WHERE plan = 'fleet';"
        "UPDATE activations SET via = 'client', lease_until = now() + interval '1 day', last_seen_at = now()"
        " WHERE name LIKE 'machine-%'"
    )
    load.rig.sql("VACUUM ANALYZE")


def measure(load: Load, seconds: int, rounds: int) -> None:
    fill(load)
    print(f"\n{'one license':<24}{f'{FEW[1]} seats':>10}{f'{MANY[1]:,} seats':>15}")
    for scenario in MEASURED:
        pairs = [[load.wrk(scenario, seconds, fleet).rate for fleet in (FEW, MANY)] for _ in range(rounds)]
        few, many = (statistics.median(rates) for rates in zip(*pairs, strict=True))
        kept = statistics.median(large / small for small, large in pairs)
        note = f"keeps {kept:.0%}; {MUST_KEEP:.0%} {verdict(kept >= MUST_KEEP)}"
        print(f"{scenario.title:<24}{few:>10,.0f}{many:>15,.0f}  {note}")
    peak = load.rig.memory_mib("VmHWM")
    print(f"server's peak memory: {peak:.0f} MiB; {PEAK_MIB} {verdict(peak <= PEAK_MIB)}")
