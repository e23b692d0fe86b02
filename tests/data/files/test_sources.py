import gzip
import http.server
import io
import threading
import time
import zipfile

import pytest

from epivane.data import read
from epivane.data.files import sources
from epivane.errors import InputError
from tests.data.helpers import values

CSV = b"date,new_cases\n2021-03-01,4\n2021-03-02,6\n"


class Publisher(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.split("?")[0]
        status, headers, body = {
            "/cases.csv": (200, {}, CSV),
            "/packed": (200, {}, gzip.compress(CSV)),
            "/moved": (302, {"Location": "/cases.csv"}, b""),
            "/loop": (302, {"Location": "/loop"}, b""),
            "/sign-in": (200, {}, b"\n<!DOCTYPE html><html><body>date,cases</body></html>"),
            "/broken": (500, {}, CSV),
            "/short": (200, {"Content-Length": "500"}, CSV),
            "/huge": (200, {"Content-Length": str(3 * 10**9)}, CSV),
            "/endless": (200, {}, CSV * 1000),
            "/silent": (200, {}, b""),
            "/drip": (200, {}, b""),
        }.get(path, (404, {}, b"Not here"))
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)
        if path == "/silent":
            self.server.finished.wait()
        while path == "/drip" and not self.server.finished.is_set():
            self.wfile.write(b"1")
            time.sleep(0.01)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.finished = threading.Event()
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.finished.set()
        server.shutdown()


@pytest.mark.parametrize("path", ["/cases.csv", "/packed", "/moved"])
def test_a_url(site, path):
    assert values(read(site + path)) == [4, 6]


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/absent", "HTTP 404"),
        ("/broken", "HTTP 500"),
        ("/loop", "HTTP 302"),
        ("/sign-in", "a web page"),
        ("/short", "cut short"),
        ("/huge", "limit of 2 GB"),
    ],
)
def test_an_error_page_is_not_data(site, path, message):
    with pytest.raises(InputError, match=message) as error:
        read(f"{site}{path}?token=secret")
    assert "secret" not in str(error.value)


@pytest.mark.parametrize(
    ("path", "limit", "value", "message"),
    [
        ("/silent", "SILENCE_SECONDS", 0.1, "timed out"),
        ("/drip", "DOWNLOAD_SECONDS", 0.1, "timed out"),
        ("/endless", "MOST_BYTES", 10_000, "over the limit"),
    ],
)
def test_a_download_has_limits(site, monkeypatch, path, limit, value, message):
    monkeypatch.setattr(sources, limit, value)
    with pytest.raises(InputError, match=message):
        read(site + path)


def test_only_http_is_fetched(saved):
    with pytest.raises(InputError, match="not an http or https URL"):
        read(saved(CSV).as_uri())


def test_a_path_that_is_not_a_file(saved):
    path = saved(CSV, "cases.csv")
    with pytest.raises(InputError, match="no file .*case.csv. Did you mean .*cases.csv"):
        read(path.with_name("case.csv"))
    with pytest.raises(InputError, match="is a folder"):
        read(path.parent)


def test_a_file_over_2_gb_is_refused_unread(tmp_path):
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(2_000_000_001)
    with pytest.raises(InputError, match="limit of 2 GB"):
        read(file.name)


def test_the_limit_holds_after_decompression(read_text, monkeypatch):
    monkeypatch.setattr(sources, "MOST_BYTES", 100_000)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("a.csv", CSV * 5000)
    for content in (gzip.compress(CSV * 5000), archive.getvalue()):
        with pytest.raises(InputError, match="over the limit .* after decompression"):
            read_text(content)
