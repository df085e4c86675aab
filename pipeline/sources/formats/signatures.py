"""Knows the industry's formats by their first bytes, and refuses by name those that are not read."""

import codecs
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pipeline.core.errors import InputError
from pipeline.sources.context import Context
from pipeline.sources.formats.document import Document
from pipeline.sources.formats.green_button import read_green_button
from pipeline.sources.formats.mscons import read_mscons
from pipeline.sources.formats.nem12 import read_nem12
from pipeline.sources.meters.content import Content
from pipeline.sources.tables.encoding import as_utf8

HEAD_BYTES = 1 << 16
# Between two fields of a record, which a spreadsheet may have quoted, padded or parted in another way.
_NEXT = r'[ "]{0,3}[,;\t|][ "]{0,3}'
_RECORD = r'(?:\A|[\r\n])[ "]{0,3}'
_EDIFACT = r"\A\s*(?:UNA.{6}\s*)?(?:UNB\W[^\0]{0,600}?)?UNH\W[^\0]{1,40}?\W"
_XML = r"\A\s*<[^\0]*?"


@dataclass(frozen=True)
class Format:
    title: str
    signature: str
    read: Callable[[Sequence[Document], str, Context], Content]


FORMATS = {
    "nem12": Format(
        "AEMO NEM12",
        # Customer portals leave out the 100 record.
        rf"(?i){_RECORD}(?:100{_NEXT}NEM12\b|200{_NEXT}\w{{10,11}}{_NEXT}(?:[A-Z]\w)+{_NEXT}[^\r\n]{{9,200}}\s*{_RECORD}300\W)",
        read_nem12,
    ),
    "green_button": Format("Green Button XML", rf"{_XML}(?:naesb\.org/espi|[<:]IntervalBlock\b)", read_green_button),
    "mscons": Format("EDIFACT MSCONS", rf"{_EDIFACT}MSCONS\W", read_mscons),
}
# The signature, the name and the way out.
_NOT_READ = (
    (rf"(?i){_RECORD}100{_NEXT}NEM13\b", "AEMO NEM13, which holds totals over months", "Ask for NEM12 interval data"),
    (rf"{_EDIFACT}(?P<kind>[A-Z]{{6}})\WD\W", "EDIFACT {kind}", "Ask for an MSCONS load profile"),
    (r"\A\s*ISA\W\d\d\W.{10}\W\d\d\W", "ANSI X12, such as an 867", "Ask for Green Button or CSV"),
    (rf"{_XML}urn:aseXML", "aseXML", "Save the NEM12 text in its CSVIntervalData as a file"),
    (rf"{_XML}(?P<kind>\w{{1,40}}_MarketDocument)\b", "an IEC 62325 {kind}", "Export the data as CSV"),
    (rf"{_XML}ValidatedMeteredData", "SDAT-CH or ebIX XML", "Export the data as CSV"),
    (r"\AMEPMD0[12],", "the California Metering Exchange Protocol", "Ask for Green Button or CSV"),
    (r"\AGRIB[^\n]{3}[\x01\x02]", "GRIB", "Export the values at your place as CSV"),
    (r"\A(?:CDF[\x01\x02\x05]|.HDF\r\n)", "NetCDF or HDF5", "Export the values at your place as CSV"),
)


def format_of(data: bytes, origin: str) -> str | None:
    """The key in FORMATS, or None for what may be a table."""
    head = data[:HEAD_BYTES]
    for mark in (codecs.BOM_UTF32_LE, codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        head = head.removeprefix(mark)
    # The signatures are ASCII, which UTF-16 and UTF-32 only pad with zeros.
    text = head.replace(b"\0", b"").decode("latin-1") if not head.startswith(b"GRIB") else head.decode("latin-1")
    for name, known in FORMATS.items():
        if re.search(known.signature, text):
            return name
    for signature, title, way_out in _NOT_READ:
        if match := re.search(signature, text):
            raise InputError(f"{origin}: this is {title.format(**match.groupdict())}. It is not read. {way_out}.")
    return None


def document_of(data: bytes, origin: str, context: Context) -> Document:
    """How the text is encoded is no decision of the source's: XML declares it, and the others are nearly all ASCII."""
    options = context.options
    declared = re.match(rb"""<\?xml[^>]{0,80}encoding=["']((?i:iso-8859-[1-9]|iso-8859-15|windows-125\d))["']""", data)
    if declared and not options.encoding:
        options = options.model_copy(update={"encoding": declared[1].decode()})
    return Document(origin, as_utf8(data, origin, replace(context, options=options, decisions={})))
