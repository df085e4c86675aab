"""A server on loopback that answers as Open-Meteo's documentation says, with faults on demand."""

import datetime as dt
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

UNITS = {
    "temperature_2m": "°C",
    "relative_humidity_2m": "%",
    "wind_speed_10m": "km/h",
    "cloud_cover": "%",
    "precipitation": "mm",
    "shortwave_radiation": "W/m²",
}


def value_at(stamp):
    """Every variable is the UTC hour of its stamp."""
    return stamp // 3600 % 24


class Service(BaseHTTPRequestHandler):
    """`server.faults` holds the next answers: a status and a body, "nulls", "hang up", or None for a sound one."""

    def log_message(self, *_):
        pass

    def do_GET(self):
        address = urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        self.server.requests.append((address.path, query))
        self.server.keys.append(self.headers.get("X-Api-Key"))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "hang up":
            return
        status, body = fault if isinstance(fault, tuple) else self.answer(address.path, query, fault == "nulls")
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def answer(self, path, query, is_null):
        today = self.server.today
        if self.server.calls_left <= 0:
            return 429, {
                "error": True,
                "reason": "Hourly API request limit exceeded.",
            }
        names = query["hourly"].split(",")
        is_previous = "_previous_day" in names[0]
        if (path == "/v1/archive" and not self.server.has_archive) or (is_previous and not self.server.has_runs):
            return 403, {"error": True, "reason": "This API endpoint requires the API Professional or Enterprise plan"}
        if "start_date" in query:
            first, last = (dt.date.fromisoformat(query[key]) for key in ("start_date", "end_date"))
        else:
            past, ahead = int(query.get("past_days", 0)), int(query.get("forecast_days", 7))
            if past > 92 or ahead > 16:
                return 400, {"error": True, "reason": "Past or forecast days is invalid"}
            first, last = today - dt.timedelta(past), today + dt.timedelta(ahead - 1)
        if query.get("timezone", "GMT") != "GMT" or query.get("timeformat") != "unixtime" or last < first:
            return 400, {"error": True, "reason": "This server answers only in GMT and unixtime"}
        start, stop, analysed = ((day - dt.date(1970, 1, 1)).days * 86400 for day in (first, last, today))
        stamps = list(range(start, stop + 86400, 3600))
        is_late = path == "/v1/archive"
        values = [None if is_null or (is_late and at >= analysed - 5 * 86400) else value_at(at) for at in stamps]
        # Two weeks of ten variables are one call.
        self.server.calls_left -= max(1, len(stamps) / (14 * 24) * len(names) / 10)
        units = {"time": "unixtime"} | {name: UNITS[name.partition("_previous_day")[0]] for name in names}
        # An earlier run is higher by a tenth for each day.
        by_name = {name: [one + int(name[-1]) / 10 for one in values] if is_previous else values for name in names}
        return 200, {
            "utc_offset_seconds": 0,
            "hourly_units": units,
            "hourly": {"time": stamps} | by_name,
        }


@contextmanager
def running_open_meteo(today):
    with HTTPServer(("127.0.0.1", 0), Service) as server:
        server.today, server.faults, server.requests = today, [], []
        server.keys, server.has_archive, server.has_runs, server.calls_left = [], True, True, 5000
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
