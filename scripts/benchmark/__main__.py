"""Seeds a scratch database, drives the release build on loopback, and checks every reply. Needs Linux, wrk and psql."""

import argparse
import hashlib
import json
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from . import desktop, edd_import, pages, seats, seed, stores, throughput
from .rig import Finished, Rig, fail

EXTRAS = ["seats", "pages", "feed", "purchases", "package", "installer", "edd_import", "offline"]


def parse_arguments() -> argparse.Namespace:
    parts = [scenario.name for scenario in throughput.SCENARIOS] + EXTRAS
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    sizes = "how many to store; each number gets a server, and they are measured in turn (default: 100000)"
    parser.add_argument("--licenses", type=int, nargs="+", default=[100_000], metavar="NUMBER", help=sizes)
    parser.add_argument("--seconds", type=int, default=3, help="length of each run (default: 3)")
    parser.add_argument("--rounds", type=int, default=7, help="runs of each; the median counts (default: 7)")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, metavar="PART", help=", ".join(parts))
    parser.add_argument("--binary", type=Path, help="measure this program instead of building one")
    arguments = parser.parse_args()
    if min(arguments.licenses) < seed.GROUPS or min(arguments.seconds, arguments.rounds) < 1:
        parser.error(f"it needs at least {seed.GROUPS} licenses, one second and one round")
    return arguments


def build() -> Path:
    command = [
        "cargo",
        "build",
        "--release",
        "--locked",
        "--bin",
        "keystead",
        "--message-format=json-render-diagnostics",
    ]
    messages = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()
    return Path(next(path for message in messages if (path := json.loads(message).get("executable"))))


def report(title: str, finished: Finished) -> None:
    print(f"{title}: {finished.seconds:.1f} s, peak {finished.peak_mib:.0f} MiB")


def fill(rig: Rig, licenses: int) -> None:
    catalog, table, plugin = (rig.folder / name for name in ("catalog.toml", "licenses.csv", "plugin.zip"))
    catalog.write_text(seed.CATALOG)
    seed.write_licenses(table, licenses)
    seed.write_plugin(plugin, "2.0")
    rig.run("apply", catalog)
    rig.run("release", "publish", plugin)
    imported = rig.run("import", table, "--json")
    if json.loads(imported.output)["imported"] != licenses:
        fail("the import passed over some licenses")
    report(f"import of {licenses:,} licenses", imported)
    report("export", rig.run("export", "--format", "csv", keep_output=False))
    # Autovacuum would otherwise do this in the middle of a run.
    rig.sql("VACUUM ANALYZE")


def move_large_package(rig: Rig) -> None:
    package = rig.folder / "large.zip"
    seed.write_plugin(package, "3.0", megabytes=500)
    report("\npublishing 500 MB", rig.run("release", "publish", package))
    body = json.dumps({"license_id": seed.key(0), "product_id": seed.PRODUCT, "fingerprint_hash": seed.site(0)})
    update = json.loads(rig.request("POST", "/license_api.php?action=updates", body).body)["data"]["latest_version"]
    began = time.monotonic()
    with rig.open("GET", update["download_url"], None, {}) as download:
        received = hashlib.file_digest(download, "sha256").digest()
    took = time.monotonic() - began
    with package.open("rb") as published:
        if received != hashlib.file_digest(published, "sha256").digest():
            fail("the download differs from the package")
    print(f"downloading it: {took:.1f} s, server's peak so far {rig.memory_mib('VmHWM'):.0f} MiB")


def start(rig: Rig, licenses: int) -> None:
    print(f"first start: ready in {rig.start():.2f} s, {rig.memory_mib('VmRSS'):.0f} MiB resident when idle")
    for setting in ("server_version", "fsync", "shared_buffers"):
        print(f"PostgreSQL's {setting}: {rig.sql(f'SHOW {setting}')}")
    fill(rig, licenses)


def measure(rigs: dict[int, Rig], arguments: argparse.Namespace) -> None:
    for licenses, rig in rigs.items():
        start(rig, licenses)
    loads = [throughput.Load(rig, licenses) for licenses, rig in rigs.items()]
    if scenarios := [scenario for scenario in throughput.SCENARIOS if scenario.name in arguments.only]:
        throughput.measure(loads, scenarios, arguments.seconds, arguments.rounds)
    if "seats" in arguments.only:
        seats.measure(loads[0], arguments.seconds, arguments.rounds)
    if "pages" in arguments.only:
        for licenses, rig in rigs.items():
            pages.measure(rig, licenses)
    if "feed" in arguments.only:
        desktop.measure_feed(loads[0], arguments.seconds, arguments.rounds)
    if "purchases" in arguments.only:
        stores.measure(loads[0], arguments.seconds, arguments.rounds)
    if "package" in arguments.only:
        move_large_package(rigs[min(rigs)])
    if "installer" in arguments.only:
        desktop.measure_installer(rigs[min(rigs)])
    if "edd_import" in arguments.only:
        edd_import.measure(rigs[min(rigs)], min(rigs))
    if "offline" in arguments.only:
        subprocess.run(
            ["cargo", "run", "-q", "--release", "-p", "keystead-client", "--example", "verify_time"], check=True
        )


def main() -> None:
    arguments = parse_arguments()
    binary = (arguments.binary or build()).resolve()
    with ExitStack() as cleanup:
        rigs = {}
        for licenses in sorted(set(arguments.licenses)):
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="keystead-bench-")))
            # As root, PostgreSQL runs under another account.
            folder.chmod(0o755)
            rigs[licenses] = Rig(binary, folder)
            cleanup.callback(rigs[licenses].stop)
        measure(rigs, arguments)


main()
