"""Publishes two versions of an app, and has real updaters fetch the second. scripts/check-updaters runs it."""

import base64
import gzip
import hashlib
import importlib
import json
import os
import random
import subprocess
import tempfile
import zipfile
from pathlib import Path

from benchmark.rig import Rig

BLOCK, BLOCKS = 8192, 300
NOTES = 'Zoë says: "yes" & <no>\n# 東京'
CATALOG = """
products = [{ id = "paint", type = "app" }]
plans = [{ id = "paint", product = "paint", kind = "perpetual" }]
"""


def digest(content: bytes) -> str:
    return base64.b64encode(hashlib.sha512(content).digest()).decode()


def electron_build(folder: Path, version: str) -> bytes:
    """Every fifth block differs between versions."""
    blocks = [random.Random(f"{number} {number % 5 or version}").randbytes(BLOCK) for number in range(BLOCKS)]
    name, content = f"Paint Setup {version}.exe", b"".join(blocks)
    index = {"name": "file", "offset": 0, "checksums": [digest(block) for block in blocks], "sizes": [BLOCK] * BLOCKS}
    manifest = {"version": version, "files": [{"url": name, "sha512": digest(content), "size": len(content)}]}
    (folder / name).write_bytes(content)
    (folder / f"{name}.blockmap").write_bytes(gzip.compress(json.dumps({"version": "2", "files": [index]}).encode()))
    (folder / "latest.yml").write_text(json.dumps(manifest))
    return content


def nuspec(version: str) -> str:
    fields = f"<id>Paint</id><version>{version}</version><mainExe>paint</mainExe><channel>linux</channel>"
    return f"<package><metadata>{fields}</metadata></package>"


def velopack_build(folder: Path, version: str) -> bytes:
    package = folder / f"Paint-{version}-linux-full.nupkg"
    with zipfile.ZipFile(package, "w") as archive:
        archive.writestr("Paint.nuspec", nuspec(version))
        archive.writestr("lib/app/paint", random.randbytes(BLOCK))
    content = package.read_bytes()
    asset = {"PackageId": "Paint", "Version": version, "Type": "Full", "FileName": package.name}
    asset["SHA256"] = hashlib.sha256(content).hexdigest()
    (folder / "releases.linux.json").write_text(json.dumps({"Assets": [asset]}))
    return content


def check_electron(home: Path, feed: str, installed: bytes | None, expected: bytes) -> None:
    (home / "cache").mkdir(parents=True)
    if installed:
        (home / "cache" / "installer.exe").write_bytes(installed)
    command = ["node", str(Path(__file__).with_name("electron.cjs")), f"{feed}/electron/", str(home)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert Path(result["file"]).read_bytes() == expected and result["notes"] == NOTES, result
    # A failed differential download falls back to a full one without an error.
    assert (result["received"] < len(expected) / 2) == bool(installed), done.stderr
    print(f"electron-updater, {home.name}: {result['received']:,} bytes received for a file of {len(expected):,}")


def check_velopack(home: Path, feed: str, expected: bytes) -> None:
    velopack = importlib.import_module("velopack")
    (home / "packages").mkdir(parents=True)
    (home / "update").touch()
    (home / "sq.version").write_text(nuspec("1.0.0"))
    paths = [home, home / "update", home / "packages", home / "sq.version", home]
    locator = velopack.VelopackLocatorConfig(*map(str, paths), True)
    manager = velopack.UpdateManager(velopack.HttpSource(f"{feed}/velopack/"), None, locator)
    update = manager.check_for_updates()
    manager.download_updates(update)
    assert (home / "packages" / update.TargetFullRelease.FileName).read_bytes() == expected
    print(f"Velopack: fetched {update.TargetFullRelease.FileName}")


def check(rig: Rig) -> None:
    (rig.folder / "catalog.toml").write_text(CATALOG)
    (rig.folder / "notes.md").write_text(NOTES, encoding="utf-8")
    rig.run("apply", rig.folder / "catalog.toml")
    installers, packages = [], []
    for version in ("1.0.0", "1.1.0"):
        (folder := rig.folder / version).mkdir()
        installers.append(electron_build(folder, version))
        packages.append(velopack_build(folder, version))
        rig.run("release", "publish", folder, "--product", "paint", "--notes", rig.folder / "notes.md")
    key = json.loads(rig.run("license", "create", "--plan", "paint", "--json").output)["key"]
    feed = f"{rig.url}/feeds/paint/{key}"
    check_electron(rig.folder / "full", feed, None, installers[1])
    check_electron(rig.folder / "differential", feed, installers[0], installers[1])
    check_velopack(rig.folder / "velopack", feed, packages[1])


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="keystead-updaters-") as name:
        # As root, PostgreSQL runs under another account.
        Path(name).chmod(0o755)
        rig = Rig(Path(os.environ["KEYSTEAD_BIN"]), Path(name))
        try:
            rig.start()
            check(rig)
        finally:
            rig.stop()


if __name__ == "__main__":
    main()
