"""Writes NEM12, Green Button and MSCONS from the formats' descriptions."""

import pandas as pd


def nem12(*records, end=True):
    return "\r\n".join(["100,NEM12,202403010400,SENDER,RECEIVER", *records, *(["900"] if end else [])]) + "\r\n"


def nem12_channel(suffix="E1", configuration="E1", meter="NTEST00001", unit="kWh", minutes=30):
    return f"200,{meter},{configuration},1,{suffix},N1,SERIAL7,{unit},{minutes},"


def nem12_day(date, values, quality="A", updated="20240301020000"):
    return f"300,{date},{','.join(map(str, values))},{quality},,,{updated},"


def espi_entry(resource, body, link, related=(), title=""):
    links = [("self", link), ("up", link.rpartition("/")[0]), *(("related", other) for other in related)]
    written = "".join(f'<link rel="{relation}" href="https://utility.test/{href}"/>' for relation, href in links)
    content = f"<espi:{resource}>{body}</espi:{resource}>"
    return f"<entry>{written}<title>{title}</title>\n<content>{content}</content></entry>\n"


def espi_elements(**facts):
    return "".join(f"<espi:{name}>{value}</espi:{name}>" for name, value in facts.items())


def espi_point(point=1, title="Works", kind=0):
    body, link = espi_elements(ServiceCategory=espi_elements(kind=kind)), f"UsagePoint/{point}"
    return espi_entry("UsagePoint", body, link, [f"{link}/MeterReading"], title)


def espi_channel(values, start="2024-03-01", seconds=900, point=1, number=1, qualities=None, **facts):
    """The entries of a MeterReading, its ReadingType and its IntervalBlock."""
    first, readings = int(pd.Timestamp(start, tz="UTC").timestamp()), []
    for place, value in enumerate(values):
        period = espi_elements(duration=seconds, start=first + place * seconds)
        quality = {"ReadingQuality": espi_elements(quality=qualities[place])} if place in (qualities or {}) else {}
        readings.append(espi_elements(IntervalReading=espi_elements(cost=7, **quality, timePeriod=period, value=value)))
    link, reading_type = f"UsagePoint/{point}/MeterReading/{number}", f"ReadingType/{point}-{number}"
    return [
        espi_entry("MeterReading", "", link, [f"{link}/IntervalBlock", reading_type]),
        espi_entry("ReadingType", espi_elements(**{"uom": 72, "flowDirection": 1} | facts), reading_type),
        espi_entry("IntervalBlock", "\n".join(readings), f"{link}/IntervalBlock/1"),
    ]


def green_button(*entries):
    feed = '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi">'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{feed}<title>Feed</title>\n{"".join(entries)}</feed>\n'


def mscons_channel(values, start="2024-03-01", code="1-1?:1.29.0", minutes=15, qualities=None, unit="", zone="CET"):
    """`start` is in UTC, and the times are written on the clock of `zone`."""
    times = pd.date_range(start, periods=len(values) + 1, freq=f"{minutes}min", tz="UTC").tz_convert(zone)
    written = [f"{time:%Y%m%d%H%M}?{time:%z}"[:-2] + ":303" for time in times]
    segments = ["LIN+1", f"PIA+5+{code}:SRW"]
    for place, value in enumerate(values):
        quantity = f"QTY+{(qualities or {}).get(place, 220)}:{value}" + (f":{unit}" if unit else "")
        segments += [quantity, f"DTM+163:{written[place]}", f"DTM+164:{written[place + 1]}"]
    return segments


def mscons_message(*segments, meter="DE00TEST1", issued="202404010600", kind="MSCONS"):
    heading = [f"UNH+1+{kind}:D:04B:UN:2.4c", "BGM+7+DOC1+9", f"DTM+137:{issued}?+00:303", "UNS+D", "NAD+DP"]
    message = [*heading, f"LOC+172+{meter}", *segments]
    return [*message, f"UNT+{len(message) + 1}+1"]


def mscons(*messages):
    segments = ["UNB+UNOC:3+990001:500+990002:500+240401:0600+REF1++TL", *(one for own in messages for one in own)]
    return "UNA:+.? '" + "'".join([*segments, f"UNZ+{len(messages)}+REF1"]) + "'"
