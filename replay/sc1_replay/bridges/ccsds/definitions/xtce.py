"""XTCE 1.2 (CCSDS 660.0-B-2). It is flat, without aggregates or arrays, which some readers lack."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sc1_messages.packets import Framing
from sc1_messages.packets.table import RECORD, ByteOrder
from sc1_replay.bridges.ccsds.definitions.columns import Column, Packet, packets

_NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
_ROOT = "CCSDSPacket"  # where space_packet_parser starts
_ORDERS = {"big": "mostSignificantByteFirst", "little": "leastSignificantByteFirst"}
_MORE_RECORDS = Column("more_records", 0, "The records after the first", kind="block")


def write(framing: Framing, order: ByteOrder, origin: str) -> str:
    system = Element("SpaceSystem", xmlns=_NAMESPACE, name="SC1", shortDescription=origin)
    commands = list(packets(framing, order, is_command=True))
    telemetry = _Telemetry(SubElement(system, "TelemetryMetaData"))
    for packet in (*packets(framing, order, is_command=False), *commands):
        telemetry.add(packet)
    metadata = SubElement(system, "CommandMetaData")
    types, command_set = SubElement(metadata, "ArgumentTypeSet"), SubElement(metadata, "MetaCommandSet")
    for packet in commands:
        _add_command(command_set, types, packet)
    indent(system)
    return tostring(system, encoding="unicode", xml_declaration=True) + "\n"


def _nested(parent: Element, *tags: str, **attributes: str) -> Element:
    """A chain of elements. The last has the attributes."""
    for tag in tags:
        parent = SubElement(parent, tag)
    parent.attrib.update(attributes)
    return parent


def _add_type(types: Element, name: str, column: Column, role: str) -> None:
    family = {"unsigned": "Integer", "float": "Float", "block": "Binary"}[column.kind]
    element = SubElement(types, f"{'Enumerated' if column.choices else family}{role}Type", name=name)
    units = SubElement(element, "UnitSet")
    if column.unit:
        SubElement(units, "Unit").text = column.unit
    encoding = SubElement(element, f"{family}DataEncoding")
    if column is _MORE_RECORDS:
        size = _nested(encoding, "SizeInBits", "DynamicValue")
        SubElement(size, "ParameterInstanceRef", parameterRef="ephemeris_count")
        SubElement(size, "LinearAdjustment", slope=str(8 * RECORD.size), intercept=str(-8 * RECORD.size))
    elif column.kind == "block":
        _nested(encoding, "SizeInBits", "FixedValue").text = str(column.bits)
    else:
        style = "IEEE754_1985" if column.kind == "float" else "unsigned"
        encoding.attrib.update(sizeInBits=str(column.bits), encoding=style, byteOrder=_ORDERS[column.order])
        if column.choices:
            labels = SubElement(element, "EnumerationList")
            for label, value in column.choices.items():
                SubElement(labels, "Enumeration", value=str(value), label=label)
        else:
            element.set("sizeInBits", str(max(column.bits, 32)))
            if column.kind == "unsigned":
                element.set("signed", "false")


class _Telemetry:
    """A tree of containers, each of which ends where the packets part ways.

    Commands are in it too, since the answer is one, and a ground system may overhear the others.
    """

    def __init__(self, metadata: Element) -> None:
        self._types, self._parameters, self._containers = (
            SubElement(metadata, f"{name}Set") for name in ("ParameterType", "Parameter", "Container")
        )
        self._declared: set[str] = set()
        self._names: dict[tuple[tuple[str, int | None], ...], str] = {}

    def add(self, packet: Packet) -> None:
        way = "command" if packet.is_command else "telemetry"
        own_name = packet.name if packet.name == "answer" else f"{packet.name}_{way}"
        path: tuple[tuple[str, int | None], ...] = ()
        base, criteria = None, path
        stretches = list(_stretches(packet))
        for depth, stretch in enumerate(stretches):
            is_last = depth == len(stretches) - 1
            if path not in self._names:
                stems = (_ROOT, f"{way}_{dict(path).get('ccsds_apid')}", f"ephemeris_{way}")
                self._names[path] = name = own_name if is_last else stems[depth]
                self._add_container(name, stretch, base, criteria, packet.meaning if is_last else None)
            base = self._names[path]
            criteria = tuple((name, column.fixed) for name, column in stretch.items() if column.identifies)
            path += criteria

    def _add_container(
        self,
        name: str,
        columns: dict[str, Column],
        base: str | None,
        criteria: tuple[tuple[str, int | None], ...],
        meaning: str | None,
    ) -> None:
        role = {"shortDescription": meaning} if meaning else {"abstract": "true"}
        container = SubElement(self._containers, "SequenceContainer", {"name": name, **role})
        entries = SubElement(container, "EntryList")
        for parameter, column in columns.items():
            SubElement(entries, "ParameterRefEntry", parameterRef=parameter)
            if parameter not in self._declared:
                self._declared.add(parameter)
                _add_type(self._types, kind := f"{parameter}_type", column, "Parameter")
                attributes = {"name": parameter, "parameterTypeRef": kind, "shortDescription": column.meaning}
                SubElement(self._parameters, "Parameter", attributes)
        if base:
            inherited = SubElement(container, "BaseContainer", containerRef=base)
            comparisons = _nested(inherited, "RestrictionCriteria", "ComparisonList")
            for parameter, value in criteria:
                attributes = {"parameterRef": parameter, "value": str(value), "useCalibratedValue": "false"}
                SubElement(comparisons, "Comparison", attributes)


def _stretches(packet: Packet) -> Iterator[dict[str, Column]]:
    """The columns by their parameters' names, cut after the primary header, the magic and a record's kind."""
    stretch: dict[str, Column] = {}
    prefix = ""
    for column in (*packet.columns, *[_MORE_RECORDS] * packet.has_records):
        stretch[prefix + column.name] = column
        if column.name in ("ccsds_length", "magic", "kind"):
            yield stretch
            stretch = {}
        if column.name == "magic":
            prefix = "ephemeris_" if packet.has_records else f"{packet.name}_"
        elif column.name == "kind":
            prefix = f"{packet.name}_"
    yield stretch


def _add_command(command_set: Element, types: Element, packet: Packet) -> None:
    command = SubElement(command_set, "MetaCommand", name=packet.name, shortDescription=packet.meaning)
    arguments = SubElement(command, "ArgumentList")
    entries = SubElement(SubElement(command, "CommandContainer", name=f"{packet.name}_layout"), "EntryList")
    for column in packet.columns:
        if column.fixed is not None:
            value = column.fixed.to_bytes((column.bits + 7) // 8, column.order).hex()
            attributes = {"name": column.name, "binaryValue": value, "sizeInBits": str(column.bits)}
            SubElement(entries, "FixedValueEntry", attributes)
            continue
        _add_type(types, kind := f"{packet.name}_{column.name}_argument", column, "Argument")
        attributes = {"name": column.name, "argumentTypeRef": kind, "shortDescription": column.meaning}
        SubElement(arguments, "Argument", attributes, initialValue=next(iter(column.choices), "0"))
        SubElement(entries, "ArgumentRefEntry", argumentRef=column.name)
