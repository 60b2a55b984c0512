"""Imports a whole site's dump with an EDD shop in it into an empty database, and then updates from a later one."""

import hashlib
import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from .rig import Rig, fail
from .throughput import verdict

# The target is for this many licenses.
LICENSES, SECONDS, PEAK_MIB = 100_000, 30, 200
DOWNLOADS = 20
EXPIRY, YEAR = 4_000_000_000, 365 * 86_400
TIERS = "a:3:{" + "".join(f'i:{tier};a:1:{{s:13:"license_limit";i:{tier * 3};}}' for tier in (1, 2, 3)) + "}"

Row = tuple[int | str, ...]


def write_table(dump: TextIO, name: str, columns: str, rows: Iterable[Row]) -> None:
    """With many rows in each statement, as mysqldump writes them."""
    dump.write(f"CREATE TABLE `wp_{name}` ({', '.join(f'`{column}` text' for column in columns.split())});\n")
    written = map(repr, rows)
    while statement := ",".join(itertools.islice(written, 1000)):
        dump.write(f"INSERT INTO `wp_{name}` VALUES {statement};\n")


def license_row(number: int, renews: bool) -> Row:
    key = hashlib.sha256(str(number).encode()).hexdigest()[:32]
    expiry = EXPIRY + (YEAR if renews and number % 10 == 0 else 0)
    sale = (1 + number % DOWNLOADS, str(1 + number % 3), number, 0, "2024-05-06 07:08:09")
    return (number, key, "active", *sale, expiry, "0", str(number), "0")


def write_dump(path: Path, licenses: int, renews: bool) -> None:
    """Each license has a customer, two sites and a kilobyte of other tables. With `renews`, a tenth run longer."""
    numbers, downloads = range(1, licenses + 1), range(1, DOWNLOADS + 1)
    settings = (("_edd_sl_enabled", "1"), ("_variable_pricing", "1"), ("edd_variable_prices", TIERS))
    with path.open("w") as dump:
        customers = ((number, 0, f"buyer-{number}@example.com", f"Buyer Number {number}") for number in numbers)
        write_table(dump, "edd_customers", "id user_id email name", customers)
        sites = ((2 * n + copy, f"site-{n}-{copy}.example.com/", n, 1, 0) for copy in (0, 1) for n in numbers)
        write_table(dump, "edd_license_activations", "site_id site_name license_id activated is_local", sites)
        limits = ((number, number, "_edd_sl_limit", "25") for number in numbers[::10])
        write_table(dump, "edd_licensemeta", "meta_id license_id meta_key meta_value", limits)
        columns = "id license_key status download_id price_id payment_id cart_index date_created expiration parent"
        write_table(dump, "edd_licenses", f"{columns} customer_id user_id", (license_row(n, renews) for n in numbers))
        write_table(dump, "edd_logs", "id content", ((number, "A license was checked. " * 44) for number in numbers))
        write_table(dump, "options", "option_id option_name option_value", [(1, "edd_settings", "a:0:{}")])
        meta = ((0, post, key, value) for post in downloads for key, value in settings)
        write_table(dump, "postmeta", "meta_id post_id meta_key meta_value", meta)
        posts = ((post, f"Plugin {post}", "publish", f"plugin-{post}", "download") for post in downloads)
        write_table(dump, "posts", "ID post_title post_status post_name post_type", posts)


def measure(beside: Rig, licenses: int) -> None:
    folder = beside.folder / "edd"
    folder.mkdir(mode=0o755)
    rig, dump = Rig(beside.binary, folder), folder / "site.sql"
    try:
        rig.start()
        write_dump(dump, licenses, renews=False)
        first = rig.run("import", dump, "--json")
        if json.loads(first.output)["imported"] != licenses:
            fail("the import of EDD's dump passed over some licenses")
        if rig.sql("SELECT count(*) FROM activations") != str(2 * licenses):
            fail("the import of EDD's dump passed over some sites")
        met = verdict(first.seconds <= SECONDS and first.peak_mib <= PEAK_MIB)
        target = f"; {SECONDS} s and {PEAK_MIB} MiB {met}" if licenses == LICENSES else ""
        title = f"import of an EDD dump with {licenses:,} licenses in {dump.stat().st_size / 1e6:.0f} MB"
        print(f"\n{title}: {first.seconds:.1f} s, peak {first.peak_mib:.0f} MiB{target}")

        write_dump(dump, licenses, renews=True)
        update = rig.run("import", dump, "--update", "--json")
        if json.loads(update.output)["updated"] != licenses // 10:
            fail("the update did not take exactly the renewals")
        print(f"updating a tenth of them: {update.seconds:.1f} s, peak {update.peak_mib:.0f} MiB")
    finally:
        rig.stop()
