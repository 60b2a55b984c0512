"""A desktop app's feed beside licensed get_metadata, and the memory that a large installer takes."""

import base64
import hashlib
import json
import random
import statistics
import subprocess
import time
from pathlib import Path

from . import seed, throughput
from .rig import Finished, Rig, fail, tool

PRODUCT = "bench-app"
MUST_REACH, PEAK_MIB = 0.8, 100
CATALOG = f"""
products = [{{ id = "{PRODUCT}", type = "app" }}]
plans = [{{ id = "{PRODUCT}", product = "{PRODUCT}", kind = "perpetual" }}]
"""
# Every transaction that writes takes an id.
NEXT_TRANSACTION = "SELECT pg_snapshot_xmax(pg_current_snapshot())"


def apply_catalog(rig: Rig) -> None:
    (rig.folder / "desktop.toml").write_text(CATALOG)
    rig.run("apply", rig.folder / "desktop.toml")


def publish(rig: Rig, version: str, kibibytes: int) -> tuple[Finished, bytes]:
    """Returns the installer's SHA-512 too."""
    installer, manifest = rig.folder / f"Bench Setup {version}.exe", rig.folder / "latest.yml"
    sha512 = hashlib.sha512()
    with installer.open("wb") as file:
        for _ in range(kibibytes):
            sha512.update(block := random.randbytes(1024))
            file.write(block)
    files = [{"url": installer.name, "sha512": base64.b64encode(sha512.digest()).decode()}]
    manifest.write_text(json.dumps({"version": version, "files": files, "releaseNotes": "Starts faster."}))
    finished = rig.run("release", "publish", installer, manifest, "--product", PRODUCT)
    installer.unlink()
    return finished, sha512.digest()


def feed_rate(rig: Rig, licenses: int, version: str, seconds: int) -> float:
    before = int(rig.sql(NEXT_TRANSACTION))
    flags = ["-t", throughput.THREADS, "-c", throughput.CONNECTIONS, "-d", f"{seconds}s"]
    script = ["-s", Path(__file__).with_name("feed.lua"), rig.url, "--", licenses, version]
    output = subprocess.run([tool("wrk"), *map(str, flags), *map(str, script)], check=True, capture_output=True).stdout
    result = json.loads(output.splitlines()[-1])
    if result["wrong"] or not result["replies"]:
        fail(f"feed: {result['wrong']} of {result['replies']} replies were wrong")
    # Recurring jobs and autovacuum write a little meanwhile.
    if (writes := int(rig.sql(NEXT_TRANSACTION)) - before) > 10 + seconds:
        fail(f"feed: {writes} transactions wrote while it was read")
    return float(result["replies"] / result["microseconds"] * 1e6)


def measure_feed(load: throughput.Load, seconds: int, rounds: int, releases: int = 200) -> None:
    """Adds as many app licenses as `load` has plugin licenses, so run it after what depends on their number."""
    rig, table = load.rig, load.rig.folder / "app-licenses.csv"
    apply_catalog(rig)
    keys = (seed.key(number).replace("BENCH", "APP") for number in range(load.licenses))
    table.write_text("key,plan\n" + "".join(f"{key},{PRODUCT}\n" for key in keys))
    rig.run("import", table)
    versions = [f"1.{number}.0" for number in range(releases)]
    for version in versions:
        publish(rig, version, 1)
    rig.sql("VACUUM ANALYZE")
    metadata = next(scenario for scenario in throughput.SCENARIOS if scenario.name == "get_metadata")
    feed_rate(rig, load.licenses, versions[-1], 1)
    pairs = [
        (feed_rate(rig, load.licenses, versions[-1], seconds), load.wrk(metadata, seconds).rate) for _ in range(rounds)
    ]
    rate, ratio = statistics.median(feed for feed, _ in pairs), statistics.median(a / b for a, b in pairs)
    print(f"\nfeed with {releases} releases: {rate:,.0f}/s, {ratio:.2f} of licensed get_metadata; ", end="")
    print(f"{MUST_REACH} {throughput.verdict(ratio >= MUST_REACH)}")


def measure_installer(rig: Rig, megabytes: int = 2048) -> None:
    """Publishes a higher version than `measure_feed` expects, so run it afterwards."""
    apply_catalog(rig)
    published, sha512 = publish(rig, "2.0.0", megabytes * 1024)
    key = json.loads(rig.run("license", "create", "--plan", PRODUCT, "--json").output)["key"]
    feed = rig.request("GET", f"/feeds/{PRODUCT}/{key}/electron/latest.yml").body.decode()
    began = time.monotonic()
    with rig.open("GET", feed.partition('url: "')[2].partition('"')[0], None, {}) as download:
        if hashlib.file_digest(download, "sha512").digest() != sha512:
            fail("the download differs from the installer")
    took, peak = time.monotonic() - began, rig.memory_mib("VmHWM")
    print(f"\npublishing a {megabytes} MB installer: {published.seconds:.1f} s, peak {published.peak_mib:.0f} MiB")
    print(f"downloading it: {took:.1f} s, server's peak {peak:.0f} MiB; ", end="")
    print(f"{PEAK_MIB} {throughput.verdict(max(peak, published.peak_mib) < PEAK_MIB)}")
