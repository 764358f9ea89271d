"""Reading a map asks nothing of the network. A server on this machine counts the requests."""

import json
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

import landscapes
from tests.landscapes.io.helpers import meadows, write


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        listener.requests, listener.address = [], f"http://127.0.0.1:{listener.server_port}"
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield listener
        listener.shutdown()


def requests_of(code, server, folder):
    """In a process of its own, since GDAL holds Python's lock while it waits for an answer."""
    settings = {
        "PROJ_NETWORK": "ON",
        "PROJ_NETWORK_ENDPOINT": server.address,
        "PROJ_USER_WRITABLE_DIRECTORY": str(folder),
        "PYTHONPATH": str(Path(landscapes.__file__).parents[1]),
        "no_proxy": "127.0.0.1",
    }
    server.requests.clear()
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return server.requests


def test_no_grid_is_fetched(server, tmp_path):
    path = Path(__file__).with_name("fixtures") / "british-grid/map.csv"
    ours = f"""
import landscapes, pyproj
land = landscapes.read({str(path)!r}, crs="EPSG:27700")
assert len(land) == 3 and pyproj.network.is_network_enabled()
"""
    assert not requests_of(ours, server, tmp_path)
    plain = "import pyproj; pyproj.Transformer.from_crs(27700, 4326).transform(4e5, 3e5)"
    assert requests_of(plain, server, tmp_path)


def test_no_linked_system_is_fetched(server, tmp_path):
    systems = {
        "coded": {"type": "link", "properties": {"href": f"{server.address}/ref/epsg/3067/wkt"}},
        "own": {"properties": {"href": f"{server.address}/own", "type": "proj4"}, "type": "link"},
        "url": {"type": "URL", "properties": {"url": f"{server.address}/own"}},
        "named": {"type": "name", "properties": {"name": f"{server.address}/own"}},
    }
    for name, system in systems.items():
        data = json.loads(meadows().to_json()) | {"crs": system}
        data["features"][0]["geometry"]["crs"] = system
        write(tmp_path, json.dumps(data), f"{name}.geojson")
    ours = """
import landscapes, pytest
assert landscapes.read("coded.geojson").crs == "EPSG:3067"
for name in ("own", "url", "named"):
    with pytest.raises(landscapes.LandscapeError, match="crs="):
        landscapes.read(f"{name}.geojson")
    assert landscapes.read(f"{name}.geojson", crs=3067).areas[0] == pytest.approx(1e4)
"""
    assert not requests_of(ours, server, tmp_path)
    assert requests_of("import pyogrio; pyogrio.read_info('own.geojson')", server, tmp_path)
