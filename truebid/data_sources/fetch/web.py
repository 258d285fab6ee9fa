"""Polite HTTP: timeouts, a steady rate, bounded retries, and no secret in anything shown."""

import datetime as dt
import logging
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from urllib.parse import quote, quote_plus, urlsplit

import requests

from truebid.errors import FetchError
from truebid.version import __version__

_MOST_REPLY_BYTES = 100 * 2**20
_URLLIB3_LOGGERS = ("connectionpool", "connection", "poolmanager", "util.retry")
_Params = Mapping[str, str] | None


class Unanswered(FetchError):
    """The site gave no answer, which may pass."""


class BadPeriod(FetchError):
    """The site refused one period, or sent something unusable for it. Others may be sound."""


@dataclass(frozen=True)
class Pace:
    """In seconds. ENTSO-E allows 400 requests a minute; this stays under half of that."""

    timeout: float = 60.0
    between_requests: float = 0.35
    first_back_off: float = 1.0
    longest_wait: float = 60.0
    attempts: int = 5
    #: For all the attempts at one request together, without the pauses between them.
    deadline: float = 300.0


class Web:
    def __init__(self, pace: Pace, secret: str = "") -> None:
        self._pace = pace
        self._secret = secret
        self._session = requests.Session()
        self._next_request = 0.0
        self._session.headers["User-Agent"] = f"truebid/{__version__}"

    def close(self) -> None:
        self._session.close()

    def mask(self, text: str) -> str:
        if self._secret:
            for form in (self._secret, quote_plus(self._secret), quote(self._secret)):
                text = text.replace(form, "***")
        return text

    def get(self, url: str, params: _Params = None) -> requests.Response:
        """The first reply that is neither 429 nor 5xx."""
        failure = ""
        kind: type[FetchError] = Unanswered
        time_left = self._pace.deadline
        for attempt in range(self._pace.attempts):
            time.sleep(max(0.0, self._next_request - time.monotonic()))
            wait = self._pace.first_back_off * 2**attempt
            deadline = time.monotonic() + time_left
            try:
                reply = self._download_by(deadline, url, params)
            except requests.RequestException as error:
                # Only the kind is kept: the error's text and its chain hold the whole address.
                timed_out = isinstance(error, requests.Timeout)
                failure = "it timed out" if timed_out else type(error).__name__
            else:
                self._next_request = time.monotonic() + self._pace.between_requests
                if reply.status_code != 429 and reply.status_code < 500:
                    return reply
                failure = f"status {reply.status_code}"
                wait = max(wait, _pause_asked_for(reply.headers))
                if wait > self._pace.longest_wait:
                    failure += f", and it asks for a pause of {wait:.0f} s"
                    kind = FetchError
                    break
            self._next_request = time.monotonic() + wait
            if (time_left := deadline - time.monotonic()) <= 0:
                break
        raise kind(
            f"No answer from {urlsplit(url).netloc} ({failure}). What was downloaded is kept: "
            "run the same command later to go on."
        )

    def _download_by(self, deadline: float, url: str, params: _Params) -> requests.Response:
        """A socket's timeout starts anew with each byte, so the waiting is done from outside."""
        outcome: Future[requests.Response] = Future()

        def download() -> None:
            try:
                with self._masked_logs():
                    reply = self._download(deadline, url, params)
            except Exception as error:
                outcome.set_exception(error)
            else:
                outcome.set_result(reply)

        # An executor's thread would keep the program from ending while the reply drips on.
        worker = threading.Thread(target=download, daemon=True)
        worker.start()
        # In short waits, since Windows holds back Ctrl-C during one.
        while worker.is_alive() and time.monotonic() < deadline:
            worker.join(0.1)
        if not outcome.done():
            raise requests.Timeout
        return outcome.result()

    def _download(self, deadline: float, url: str, params: _Params) -> requests.Response:
        timeout = self._pace.timeout
        body = bytearray()
        with self._session.get(url, params=params, timeout=timeout, stream=True) as reply:
            for piece in reply.iter_content(2**12):
                body += piece
                if time.monotonic() > deadline:
                    raise requests.Timeout
                if len(body) > _MOST_REPLY_BYTES:
                    raise FetchError(
                        f"A reply from {urlsplit(url).netloc} is far too large to be load data."
                    )
        # A copy without the request, which holds the secret.
        clean = requests.Response()
        clean.status_code = reply.status_code
        clean.headers = reply.headers
        clean.encoding = "utf-8"
        if reply.status_code != 200 and self._secret:
            body = body.replace(self._secret.encode(), b"***")
        clean._content = bytes(body)
        return clean

    @contextmanager
    def _masked_logs(self) -> Iterator[None]:
        def mask(record: logging.LogRecord) -> bool:
            record.msg = self.mask(record.getMessage())
            record.args = ()
            record.exc_info = None
            return True

        loggers = [logging.getLogger(f"urllib3.{name}") for name in _URLLIB3_LOGGERS]
        for logger in loggers:
            logger.addFilter(mask)
        try:
            yield
        finally:
            for logger in loggers:
                logger.removeFilter(mask)


def _pause_asked_for(headers: Mapping[str, str]) -> float:
    """Retry-After, in seconds. A date counts from the server's own clock, if the reply shows it."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    if (until := _http_date(asked)) is None:
        return 0.0
    now = _http_date(headers.get("Date", "")) or dt.datetime.now(dt.UTC)
    return (until - now).total_seconds()


def _http_date(text: str) -> dt.datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or dt.UTC)
