"""A loopback server that answers as ENTSO-E and HEnEx do, from their recorded files."""

import io
import re
import threading
import time
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pandas as pd

from truebid.data_sources.fetch import fetching
from truebid.data_sources.fetch.web import Pace

TOKEN = "0b5e55ed-5ec2-e7ed-a11b-123456789abc"
SERIES = r"(?s)<TimeSeries>.*</TimeSeries>"
HOUR = pd.Timedelta(hours=1)
PROVISIONAL = (r"(<docStatus><value>)A02", r"\1A01")
QUICK = Pace(timeout=0.5, between_requests=0, first_back_off=0.01, longest_wait=2, attempts=3)


class Publishers(ThreadingHTTPServer):
    """`table` is served in the recorded replies' wording; `script` overrides the answers."""

    daemon_threads = True

    def __init__(self, data):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.prices, self.currencies = data / "prices" / "api", {}
        self.api = data / "entsoe" / "api"
        self.table, self.workbooks, self.script, self.requests = None, {}, [], []
        #: Pairs of a test on the query, and the answer to the queries that pass it.
        self.faults = []
        #: The only areas that have prices, and the time before which day-ahead ones are in euros.
        self.priced_areas, self.in_euros_until = None, None
        #: By an area's code, prices to serve in place of the table's.
        self.prices_of = {}
        #: A pair of a pattern and its replacement, applied to every document of prices.
        self.edit = None
        self.no_data = 200, (self.api / "no_data.xml").read_bytes()

    def answer(self, path, query):
        if self.script:
            return self.script.pop(0)
        for applies, reply in self.faults:
            if applies(query):
                return reply
        if path != "/api":
            file = self.workbooks.get(path.rsplit("/", 1)[1])
            return (200, file.read_bytes()) if file else (200, b"<html>Page not found</html>")
        if query["securityToken"] != TOKEN:
            return 401, b"<html>Unauthorized</html>"
        start, end = (pd.Timestamp(query[name], tz="UTC") for name in ("periodStart", "periodEnd"))
        if end > start + pd.DateOffset(months=1):
            return 400, b"<text>The requested period is longer than one month</text>"
        if query["documentType"] != "A65":
            return self._prices(query, start, end)
        actual, code = query["processType"] == "A16", query["outBiddingZone_Domain"]
        recorded = (self.api / f"NL_{'actual' if actual else 'forecast'}_A03.xml").read_text()
        if self.table is None:
            if start <= pd.Timestamp("2024-09-02", tz="UTC") < end:
                return 200, recorded.encode()
        elif len(values := self.table["actual" if actual else "forecast"][start:end].dropna()):
            return 200, load_document(
                recorded, code, start, end, values[values.index < end]
            ).encode()
        return self.no_data

    def _prices(self, query, start, end):
        """A day-ahead reply is XML, and an imbalance reply is a zip archive of it."""
        column = {"A44": "da_price", "A85": "rt_price"}[query["documentType"]]
        area = query.get("in_Domain") or query["controlArea_Domain"]
        if self._price_values(column, area, start, end).empty:
            return 400, self.no_data[1]
        currency, change = self.currencies.get(column, "EUR"), self.in_euros_until or start
        if column == "rt_price":
            with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
                text = self.price_document(column, area, currency, start, end)
                archive.writestr("001-IMBALANCE_PRICES.xml", text)
            return 200, packed.getvalue()
        spans = [("EUR", start, min(change, end)), (currency, max(change, start), end)]
        texts = [self.price_document(column, area, *span) for span in spans if span[1] < span[2]]
        series = "".join(re.search(SERIES, text)[0] for text in texts)
        return 200, re.sub(SERIES, series, texts[0]).encode()

    def _price_values(self, column, area, start, end):
        table = self.prices_of.get(area, self.table)
        if table is None or column not in table or area not in (self.priced_areas or [area]):
            return pd.Series()
        return table[column][start : end - pd.Timedelta("1s")].dropna()

    def price_document(self, column, area, currency, start, end):
        start, end = start.tz_convert("UTC"), end.tz_convert("UTC")
        recorded = next(
            self.prices.glob("NL_A44*" if column == "da_price" else "001-*")
        ).read_text()
        point = "<price.amount>{}</price.amount>"
        if column == "rt_price":
            point = point.replace("price.", "imbalance_Price.")
            point += "<imbalance_Price.category>A05</imbalance_Price.category>"
        points = "".join(
            f"<Point><position>{(hour - start) // HOUR + 1}</position>{point.format(value)}</Point>"
            for hour, value in self._price_values(column, area, start, end).items()
        )
        text = re.sub(r"<Point>.*</Point>", points, recorded, flags=re.DOTALL)
        for tag, value in (
            ("start", f"{start:%Y-%m-%dT%H:%MZ}"),
            ("end", f"{end:%Y-%m-%dT%H:%MZ}"),
            ("resolution", "PT60M"),
            ("curveType", "A01"),
            ("currency_Unit.name", currency),
            (r"\w+_Domain.mRID", area),
        ):
            text = re.sub(rf"(<{tag}\b[^>]*>)[^<]*", rf"\g<1>{value}", text)
        return re.sub(*self.edit, text) if self.edit else text


def load_document(recorded, code, start, end, values):
    points = "".join(
        f"<Point><position>{(hour - start) // HOUR + 1}</position>"
        f"<quantity>{value!r}</quantity></Point>"
        for hour, value in values.items()
    )
    text = re.sub(r"<Point>.*</Point>", points, recorded, flags=re.DOTALL)
    for old, new in (
        ("2024-09-01T22:00Z", f"{start:%Y-%m-%dT%H:%MZ}"),
        ("2024-09-02T22:00Z", f"{end:%Y-%m-%dT%H:%MZ}"),
        ("10YNL----------L", code),
        ("PT15M", "PT60M"),
        ("<curveType>A03", "<curveType>A01"),
    ):
        text = text.replace(old, new)
    return text


def asks_for(document, start=""):
    """A test on a query: its type of document, and the beginning of its `periodStart`."""
    return lambda query: (
        query.get("documentType") == document and query["periodStart"].startswith(start)
    )


def in_month(table, month="2024-01", zone="CET"):
    return table[table.index.tz_convert(zone).strftime("%Y-%m") == month]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        query = {name: values[0] for name, values in parse_qs(address.query).items()}
        self.server.requests.append((address.path, query))
        status, body, *headers = self.server.answer(address.path, query)
        if status == "stall":
            time.sleep(2 * QUICK.timeout)
            return
        self.send_response(status)
        for name, value in (("Content-Type", "text/xml"), ("Content-Length", len(body)), *headers):
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving(data, monkeypatch):
    with Publishers(data) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("ENTSOE_ENDPOINT_URL", f"{address}/api")
        monkeypatch.setenv("TRUEBID_HENEX_URL", f"{address}/henex")
        monkeypatch.setenv("ENTSOE_API_KEY", TOKEN)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(fetching, "Pace", lambda: QUICK)
        try:
            yield server
        finally:
            server.shutdown()
