"""How long the console and the admin API take to search and to list."""

import json
import statistics
import time
import urllib.parse

from . import seed
from .rig import Rig, fail

LIMIT_MS = 200


def sign_in(rig: Rig) -> dict[str, str]:
    link = json.loads(rig.run("staff", "add", "bench@example.com", "--role", "admin", "--json").output)["link"]
    csrf = "b" * 48
    headers = {"Cookie": f"keystead_csrf={csrf}", "Content-Type": "application/x-www-form-urlencoded"}
    reply = rig.request("POST", link, urllib.parse.urlencode({"csrf": csrf, "password": seed.SECRET}), headers)
    cookies = [cookie.split(";")[0] for cookie in reply.headers.get_all("Set-Cookie", [])]
    return {"Cookie": "; ".join(cookies), "Authorization": f"Bearer {seed.API_KEY}:{seed.SECRET}"}


def wait_for_charts(rig: Rig, credentials: dict[str, str]) -> None:
    """The job that feeds the overview runs every five minutes; this makes it due."""
    rig.sql("DELETE FROM schedules WHERE name = 'figures'")
    time.sleep(2)
    busy = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'keystead' AND state <> 'idle'"
    deadline = time.monotonic() + 300
    while rig.sql(busy) != "0" or b"Counted up to" not in rig.request("GET", "/admin", headers=credentials).body:
        if time.monotonic() > deadline:
            fail("the overview's figures were never counted")
        time.sleep(0.5)


def measure(rig: Rig, licenses: int) -> None:
    number = licenses // 3
    # A third of the seats get a name, and a third of the buyers a firm's domain, as an import gives neither.
    rig.sql(f"UPDATE activations SET label = 'Desk ' || license_id || ' of' WHERE license_id % 3 = {(number + 1) % 3}")
    firm = "replace(email, 'example.com', 'firm' || id % 997 || '.example')"
    rig.sql(f"UPDATE licenses SET email = {firm} WHERE id % 3 = {(number + 2) % 3}")
    rig.sql("VACUUM ANALYZE")
    credentials = sign_in(rig)
    wait_for_charts(rig, credentials)
    key = seed.key(number)
    # Each with something that the right answer holds.
    pages = {
        "overview": ("/admin", "Counted up to"),
        "licenses": ("/admin/licenses", seed.key(licenses - 1)),
        "licenses, deep page": (f"/admin/licenses?before={number + 2}", key),
        "licenses, none match": ("/admin/licenses?status=expired", "Licenses"),
        "one license": (f"/admin/licenses/{number + 1}", key),
        "customers": ("/admin/customers", f"customer-{licenses - 1}"),
        "audit log": ("/admin/audit", "Audit"),
        "search a key": (f"/admin/search?q={key}", key),
        "search an email": (f"/admin/search?q={key[:8]}@example.com", key),
        "search a surname": (f"/admin/search?q=name{number % 50021}", f"Name{number % 50021}"),
        "search a common name": ("/admin/search?q=ada", "Ada "),
        "search one letter": ("/admin/search?q=c", "BENCH"),
        "search a site": (f"/admin/search?q={seed.site(number)}", "BENCH"),
        "search every site": ("/admin/search?q=site", "BENCH"),
        "search an order": (f"/admin/search?q=ORD-{number}", key),
        "search a key's ending": (f"/admin/search?q={key[-5:]}", key),
        "search a machine": (f"/admin/search?q=desk+{number + 1}+of", key),
        "search every machine": ("/admin/search?q=desk", "BENCH"),
        "search a domain": (f"/admin/search?q=firm{(number + 1) % 997}.example", "BENCH"),
        "search a common domain": ("/admin/search?q=@example.com", "BENCH"),
        "search with a #": (f"/admin/search?q=%23ORD-{number}", key),
        "search, none match": ("/admin/search?q=zzyzx", "zzyzx"),
        "admin API search": (f"/admin/api/v1/licenses?q={key[:8]}", key),
    }
    print(f"\n{f'{licenses:,} licenses':<24}{'median ms':>10}{'worst ms':>10}")
    for title, (target, expected) in pages.items():
        times = []
        for _ in range(5):
            began = time.monotonic()
            reply = rig.request("GET", target, headers=credentials)
            # A search with one match leads straight to it.
            if reply.status == 303:
                reply = rig.request("GET", reply.headers["Location"], headers=credentials)
            times.append((time.monotonic() - began) * 1000)
            if reply.status != 200 or expected.encode() not in reply.body:
                fail(f"{target} answered {reply.status}, without {expected}")
        verdict = f"{LIMIT_MS} {'met' if max(times) <= LIMIT_MS else 'MISSED'}"
        print(f"{title:<24}{statistics.median(times):>10.0f}{max(times):>10.0f}  {verdict}")
