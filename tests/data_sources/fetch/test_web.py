import threading
from contextlib import closing, suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.publishers import QUICK
from truebid import FetchError
from truebid.data_sources.fetch.web import Web

REPLY = b"HTTP/1.0 200 OK\r\nPadding: " + b"x" * 1000 + b"\r\n\r\n" + b"x" * 1000


class Scripted(BaseHTTPRequestHandler):
    """Sends the server's `at_once`, and then its `dripped` byte by byte."""

    def do_GET(self):
        self.server.requests += 1
        with suppress(OSError):
            self.wfile.write(self.server.at_once)
            for byte in self.server.dripped:
                if self.server.over.wait(0.02):
                    return
                self.wfile.write(bytes([byte]))
            self.server.finished = True


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.requests, server.dripped, server.finished = 0, b"", False
        server.over, server.url = threading.Event(), f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.over.set()
        server.shutdown()


@pytest.mark.parametrize(
    "until",
    ["Mon, 01 Jan 2024 12:10:00 GMT", "Monday, 01-Jan-24 12:10:00 GMT", "Mon Jan  1 12:10:00 2024"],
)
def test_a_pause_may_be_given_as_a_date_on_the_servers_clock(site, until):
    headers = f"Date: Mon, 01 Jan 2024 12:00:00 GMT\r\nRetry-After: {until}"
    site.at_once = f"HTTP/1.0 429 Wait\r\n{headers}\r\n\r\n".encode()
    with closing(Web(QUICK)) as web, pytest.raises(FetchError, match="pause of 600 s"):
        web.get(site.url)
    assert site.requests == 1


@pytest.mark.parametrize(
    ("until", "pause"),
    [("Mon, 01 Jan 2024 12:00:00 GMT", 0), ("soon", 0), ("Fri, 01 Jan 2100 00:00:00 GMT", 1)],
)
def test_without_the_servers_clock_only_a_date_to_come_is_a_pause(site, until, pause):
    site.at_once = f"HTTP/1.0 503 Wait\r\nRetry-After: {until}\r\n\r\n".encode()
    with closing(Web(QUICK)) as web, pytest.raises(FetchError, match="status 503"):
        web.get(site.url)
    assert site.requests == (1 if pause else QUICK.attempts)


@pytest.mark.parametrize("prompt_bytes", [20, 1100], ids=["in the headers", "in the body"])
def test_a_reply_that_drips_is_given_up_before_it_ends(site, prompt_bytes):
    site.at_once, site.dripped = REPLY[:prompt_bytes], REPLY[prompt_bytes:]
    pace = replace(QUICK, timeout=60, deadline=0.3)
    with closing(Web(pace)) as web, pytest.raises(FetchError, match="timed out"):
        web.get(site.url)
    assert not site.finished
    assert site.requests <= 1
