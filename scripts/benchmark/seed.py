"""The benchmark's data. requests.lua derives the same names from a license's number."""

import hashlib
import zipfile
from pathlib import Path

PRODUCT = "bench-plugin"
API_KEY = "bench"
SECRET = "the benchmark's own secret"
# Licenses of one group share a site and its signature, so that wrk needs no signature for each license.
GROUPS = 1000

CATALOG = f"""
products = [{{ id = "{PRODUCT}", type = "plugin", edd = {{ id = 123 }} }}]
api_keys = [{{ id = "{API_KEY}", secret = "{SECRET}", scopes = ["licensario", "admin"] }}]

[[plans]]
id = "pro"
product = "{PRODUCT}"
kind = "subscription"
seats = 1000
duration_days = 365
edd_price_id = "2"
features = {{ calls = "1000000000", export = true }}

[[plans]]
id = "fleet"
product = "{PRODUCT}"
kind = "perpetual"
seats = "unlimited"
lease_seconds = 86400
"""

FIRST_NAMES = ["Ada", "Bo", "Chen", "Dara", "Eli", "Femi", "Gita", "Hana", "Ivo", "Jun", "Kai"]


def key(number: int) -> str:
    """Scattered over the index, as random keys are."""
    return f"{number * 2654435761 % 2**32:08X}-BENCH-{number:08}"


def site(number: int) -> str:
    return f"site-{number % GROUPS}.example.com"


def write_licenses(path: Path, count: int) -> None:
    secrets = [hashlib.sha256(str(group).encode()).hexdigest() for group in range(GROUPS)]
    with path.open("w") as table:
        table.write("key,plan,status,customer_id,name,email,order,sites,expires_at,hmac_key,crypto_key\n")
        for number in range(count):
            secret, scattered = secrets[number % GROUPS], key(number)[:8].lower()
            holder = f"customer-{number},{FIRST_NAMES[number % 11]} Name{number % 50021},{scattered}@example.com"
            expiry = f"{2090 + number % 9}-{1 + number % 12:02}-{1 + number % 28:02}"
            table.write(f"{key(number)},pro,activated,{holder},ORD-{number},{site(number)},{expiry},")
            table.write(f"{secret[:32]},{secret[32:]}\n")


def write_plugin(path: Path, version: str, megabytes: int = 0) -> None:
    """A licensed plugin with a readme of the usual size, and optionally that much ballast."""
    header = f"<?php\n/*\nPlugin Name: Bench Plugin\nVersion: {version}\nAuthor: Example\nRequire License: yes\n*/\n"
    changes = "".join(f"= 1.{minor} =\n* Corrects a fault and adds a setting.\n\n" for minor in range(20))
    readme = (
        f"=== Bench Plugin ===\nTested up to: 6.8\n\n== Description ==\n\nA plugin.\n\n== Changelog ==\n\n{changes}"
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(f"{PRODUCT}/main.php", header)
        archive.writestr(f"{PRODUCT}/readme.txt", readme)
        with archive.open(f"{PRODUCT}/ballast.bin", "w") as ballast:
            block = hashlib.shake_128(b"ballast").digest(1_000_000)
            for _ in range(megabytes):
                ballast.write(block)
