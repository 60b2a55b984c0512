"""Signed Stripe purchases under wrk, with few and with many orders stored."""

import hmac
import json
import secrets
import subprocess
import time
from pathlib import Path
from statistics import median

from . import seed
from .rig import Rig, fail, tool
from .throughput import CONNECTIONS, MUST_KEEP, THREADS, Load, verdict

MUST_REACH = 0.3
# Purchases are signed ahead, enough for this rate.
HIGHEST_RATE = 15_000
STORE = f'stores = [{{ id = "bench", provider = "stripe", secret = "{seed.SECRET}", plans = {{ plink = "pro" }} }}]'
SOLD = "SELECT count(*) FROM order_licenses JOIN licenses ON id = license_id"
FILL = """
WITH made AS (
    INSERT INTO orders (store, reference, email, updated_at, memo)
    SELECT 'bench', 'pi_' || md5(n::text), md5(n::text) || '@example.com', now(), '{}' FROM generate_series(1, %d) n
    RETURNING id, reference, email
), names AS (INSERT INTO order_names SELECT kind || reference, 'bench', id FROM made, unnest('{"",page:}'::text[]) kind
), buyers AS (INSERT INTO customers (name, email, created_at) SELECT '', email, now() FROM made)
INSERT INTO store_events (received_at, order_id, pending, store, digest, kind, facts)
SELECT now(), id, false, 'bench', decode(md5(reference), 'hex'), 'checkout.session.completed', '[]' FROM made
"""


def purchase(now: int) -> str:
    name = secrets.token_hex(12)
    session = {"id": f"cs_{name}", "payment_intent": f"pi_{name}", "payment_status": "paid", "payment_link": "plink"}
    details = {"amount_total": 9900, "currency": "usd", "customer_details": {"email": f"{name}@example.com"}}
    # A real session has about this much that Keystead stores but does not read.
    data = {"object": session | details | {"unread": "x" * 2500}}
    event = {"id": f"evt_{name}", "type": "checkout.session.completed", "livemode": True, "created": now}
    body = json.dumps(event | {"data": data})
    return f"t={now},v1={hmac.digest(seed.SECRET.encode(), f'{now}.{body}'.encode(), 'sha256').hex()} {body}\n"


def rate(rig: Rig, seconds: int) -> float:
    before, now = int(rig.sql(SOLD)), int(time.time())
    for thread in range(1, THREADS + 1):
        with (rig.folder / f"purchases{thread}").open("w") as file:
            file.writelines(purchase(now) for _ in range(seconds * HIGHEST_RATE // THREADS))
    rig.sql("CHECKPOINT")
    flags = ["-t", THREADS, "-c", CONNECTIONS, "-d", f"{seconds}s", "-s", Path(__file__).with_name("stores.lua")]
    command = [tool("wrk"), *map(str, flags), rig.url, "--", str(rig.folder / "purchases")]
    result = json.loads(subprocess.run(command, check=True, capture_output=True).stdout.splitlines()[-1])
    replies, sold = result["replies"], int(rig.sql(SOLD)) - before
    if result["wrong"] or not 0 < replies <= sold <= replies + 2 * CONNECTIONS:
        fail(f"purchases: {replies} replies, {result['wrong']} of them wrong, and {sold} licenses")
    return float(replies / result["microseconds"] * 1e6)


def beside_pgbench(load: Load, seconds: int, rounds: int) -> tuple[float, float]:
    """The median rate, and its median ratio to that of the `pgbench -N` just before."""
    rate(load.rig, 1)
    pairs = [(load.pgbench("-N", seconds), rate(load.rig, seconds)) for _ in range(rounds)]
    return median(own for _, own in pairs), median(own / baseline for baseline, own in pairs)


def measure(load: Load, seconds: int, rounds: int, orders: int = 1_000_000) -> None:
    """It adds licenses, so it comes after the other scenarios."""
    rig, catalog = load.rig, load.rig.folder / "store.toml"
    catalog.write_text(STORE + seed.CATALOG)
    rig.run("apply", catalog)
    few, ratio = beside_pgbench(load, seconds, rounds)
    print(f"\npurchases: {few:,.0f}/s, {ratio:.2f} of pgbench -N; {MUST_REACH} {verdict(ratio >= MUST_REACH)}")
    rig.sql(FILL % orders)
    rig.sql("VACUUM ANALYZE")
    many, ratio = beside_pgbench(load, seconds, rounds)
    print(f"with {orders:,} more orders: {many:,.0f}/s, {ratio:.2f} of pgbench -N; ", end="")
    print(f"keeps {many / few:.0%}; {MUST_KEEP:.0%} {verdict(many / few >= MUST_KEEP)}")
