"""A real `keystead serve`, on a data directory and a port of its own."""

import json
import os
import re
import subprocess
import tempfile
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CATALOG = """
products = [{ id = "app", name = "App" }]
plans = [{ id = "team", product = "app", kind = "subscription", duration_days = 365, seats = 3 }]
"""


@dataclass
class Server:
    url: str
    # What the start printed: the link for the first admin, or the demo's.
    link: str
    environment: dict[str, str]

    def run(self, *arguments: str) -> Any:
        command = [os.environ["KEYSTEAD_BIN"], "--json", *arguments]
        return json.loads(subprocess.run(command, env=self.environment, stdout=subprocess.PIPE, check=True).stdout)

    def apply(self, catalog: str) -> None:
        path = Path(self.environment["KEYSTEAD_DATA_DIR"]) / "catalog.toml"
        path.write_text(catalog)
        self.run("apply", str(path))

    def sell(self, *flags: str) -> str:
        return str(self.run("license", "create", "--plan", "team", *flags)["key"])

    def seats(self, key: str) -> list[str]:
        return [seat["fingerprint"] for seat in self.run("license", "show", key)["activations"]]

    def post(self, path: str, **members: Any) -> None:
        """Calls the server as an app does. A refusal raises."""
        request = urllib.request.Request(
            self.url + path, json.dumps(members).encode(), {"Content-Type": "application/json"}
        )
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()

    def engine(self, action: str, key: str, **members: Any) -> None:
        self.post(f"/license_api.php?action={action}", license_id=key, product_id="app", **members)


@contextmanager
def serve(*flags: str) -> Iterator[Server]:
    with tempfile.TemporaryDirectory(prefix="keystead-browser-") as folder:
        environment = {
            name: value for name, value in os.environ.items() if not re.match("KEYSTEAD_|DATABASE_URL", name)
        }
        environment |= {"KEYSTEAD_DATA_DIR": folder, "KEYSTEAD_LISTEN": "127.0.0.1:0"}
        command = [os.environ["KEYSTEAD_BIN"], "serve", *flags]
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
            try:
                links = (re.search(r"(http://\S+)/admin/(?:welcome|demo)\?\S+", line) for line in process.stdout or [])
                link = next(filter(None, links), None)
                assert link, "the server ended without printing a link to the console"
                yield Server(link[1], link[0], environment | {"KEYSTEAD_PUBLIC_URL": link[1]})
            finally:
                process.terminate()
