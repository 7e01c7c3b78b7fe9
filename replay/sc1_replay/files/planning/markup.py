"""XML as a stream of elements with their lines. Entities and outside references are refused."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import IO, NamedTuple
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

from sc1_replay.files.origin import Origin
from sc1_replay.files.text import MAX_LINE_CHARS, read_chunks, read_head

_MAX_DEPTH = 100
# Expat holds a whole tag or comment, and reads it again with each piece.
_MAX_SILENT_CHARS = 1 << 22


class Element(NamedTuple):
    """Names are in upper case, without a namespace. `path` holds those of the elements around it."""

    line: int
    name: str
    text: str
    attributes: dict[str, str]
    path: tuple[str, ...]


def holds_element(stream: IO[bytes], names: str) -> bool:
    """Whether this is XML that soon opens an element whose name matches."""
    head = read_head(stream)
    return head.startswith("<") and bool(re.search(rf"<(\w{{1,20}}:)?({names})[\s>]", head, re.IGNORECASE))


class _Collector(ContentHandler):
    def __init__(self, origin: Origin, lines_above: int) -> None:
        super().__init__()
        from defusedxml.expatreader import create_parser

        self.parser = create_parser(forbid_dtd=True)
        self.parser.setContentHandler(self)
        self.closed: list[Element] = []
        self._origin, self._lines_above = origin, lines_above
        self._open: list[tuple[int, dict[str, str]]] = []
        self._path: tuple[str, ...] = ()
        self._text = ""

    @property
    def line(self) -> int:
        return int(self.parser.getLineNumber()) + self._lines_above

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        if len(self._path) >= _MAX_DEPTH:
            raise self._origin.error(f"its XML is nested more than {_MAX_DEPTH} deep", self.line)
        self._open.append((self.line, dict(attrs.items())))
        self._path, self._text = (*self._path, name.rpartition(":")[2].upper()), ""

    def characters(self, content: str) -> None:
        if len(self._text) < MAX_LINE_CHARS:
            self._text += content

    def endElement(self, name: str) -> None:
        line, attributes = self._open.pop()
        self._path, name = self._path[:-1], self._path[-1]
        self.closed.append(Element(line, name, " ".join(self._text.split()), attributes, self._path))
        self._text = ""


def read_elements(stream: IO[bytes], origin: Origin) -> Iterator[Element]:
    """Each element as it closes. Of a file that is cut short, those before the cut."""
    from defusedxml import DefusedXmlException

    chunks = read_chunks(stream)
    above, opening, rest = next(chunks, "").partition("<")
    collector = _Collector(origin, above.count("\n"))
    silent_chars = 0
    for chunk in chain([opening + rest], chunks):
        try:
            # A download that reserved its whole size ends in zeros from the cut on.
            collector.parser.feed(chunk.rstrip("\0"))
        except DefusedXmlException:
            cause = "its XML declares a document type or entities, which are not read; remove the <!DOCTYPE>"
            raise origin.error(cause, collector.line) from None
        except SAXParseException as error:
            raise origin.error(f"its XML is damaged ({error.getMessage()})", collector.line) from None
        silent_chars = 0 if collector.closed else silent_chars + len(chunk.rstrip("\0"))
        if silent_chars > _MAX_SILENT_CHARS:
            raise origin.error("its XML has an element far too long for its format", collector.line)
        yield from collector.closed
        collector.closed.clear()
    line = collector.line
    try:
        collector.parser.close()
    except SAXParseException:
        origin.warn("the file is cut short; the whole records before the cut are used", line)
    yield from collector.closed
