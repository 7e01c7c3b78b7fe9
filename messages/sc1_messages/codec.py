"""Messages to and from MessagePack."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Annotated, Any, NamedTuple, TypeVar

import msgpack
import msgspec

from sc1_messages.answers import Selection, Status
from sc1_messages.epoch import Ephemeris, Epoch
from sc1_messages.errors import InvalidMessage
from sc1_messages.limits import MAX_MESSAGE_BYTES, MAX_SATELLITES, MAX_SENDER_CHARS, MAX_TIME_GPS_S
from sc1_messages.plausibility import check_epoch, fits_tag
from sc1_messages.settings import Settings
from sc1_messages.shapes import convert, whole_number
from sc1_messages.text import printable

T = TypeVar("T")

_UNREADABLE = (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError)
_MOST_KEYS_SEARCHED = 64
_MOST_ECHO_BYTES = 512
_MOST_KNOWN_RECORDS, _MOST_RECORD_BYTES = 4096, 512


def _plain(value: Any) -> Any:
    # NumPy arrays and scalars all have tolist(), so NumPy need not be imported.
    if hasattr(value, "tolist"):
        plain = value.tolist()
        return float(value) if type(plain) is type(value) else plain  # a long double stays itself
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Iterable):
        return list(value)
    raise TypeError(f"a value of type {type(value).__name__} has no MessagePack form")


_encode = msgspec.msgpack.Encoder(enc_hook=_plain).encode
_skim = msgspec.msgpack.Decoder(msgspec.Raw).decode
_decode_any = msgspec.msgpack.Decoder().decode
_decode_epoch = msgspec.msgpack.Decoder(Epoch).decode
_decode_record = msgspec.msgpack.Decoder(Ephemeris).decode
_SELECTION_DECODER = msgspec.msgpack.Decoder(Selection)
_STATUS_DECODER = msgspec.msgpack.Decoder(Status)


def encode(message: object) -> bytes:
    """Pack a message type or a mapping. NumPy values may stand anywhere in it."""
    try:
        return _encode(message)
    except _UNREADABLE as error:
        field = printable(_unpackable_path(message).lstrip(".")[:80]) or "The message"
        raise InvalidMessage(f"{field} cannot be packed: {printable(str(error))}.") from None


def _unpackable_path(value: object, depth: int = 4) -> str:
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    parts: dict[str, object] = {}
    if isinstance(value, Mapping):
        parts = {f".{key}": item for key, item in value.items()}
    elif isinstance(value, list | tuple):
        parts = {f"[{index}]": item for index, item in enumerate(value)}
    for step, item in parts.items():
        try:
            _encode(item)
        except _UNREADABLE:
            return step + (_unpackable_path(item, depth - 1) if depth else "")
    return ""


def decode_epoch(payload: bytes) -> Epoch:
    """Unpack and validate an epoch, or raise InvalidMessage naming the field."""
    return _valid_epoch(payload, _skim_and_decode)


def _skim_and_decode(payload: bytes) -> Epoch:
    # Skimming allocates nothing, and proves that the lengths which the bytes declare are real.
    _skim(payload)
    return _decode_epoch(payload)


class _PackedEpoch(Epoch, frozen=True, kw_only=True):
    """It needs no skimming: a Raw is skimmed as it is read, and every other list has a limit."""

    ephemerides: Annotated[tuple[msgspec.Raw, ...], msgspec.Meta(max_length=MAX_SATELLITES)] = ()  # type: ignore[assignment]
    ext: msgspec.Raw = None  # type: ignore[assignment]


_decode_packed_epoch = msgspec.msgpack.Decoder(_PackedEpoch).decode
_decode_ext = msgspec.msgpack.Decoder(dict[Any, Any] | None).decode


class EpochDecoder:
    """`decode_epoch` that knows a record again by its bytes, since senders repeat whole skies."""

    def __init__(self) -> None:
        self._known: dict[bytes, Ephemeris] = {}

    def decode(self, payload: bytes) -> Epoch:
        return _valid_epoch(payload, self._decode)

    def _decode(self, payload: bytes) -> Epoch:
        epoch = _decode_packed_epoch(payload)
        if epoch.ephemerides:
            known = self._known.get
            records = [known(packed) or self._learn(packed) for packed in map(bytes, epoch.ephemerides)]
            msgspec.structs.force_setattr(epoch, "ephemerides", tuple(records))
        if epoch.ext is not None:
            msgspec.structs.force_setattr(epoch, "ext", _decode_ext(epoch.ext))
        return epoch

    def _learn(self, packed: bytes) -> Ephemeris:
        record: Ephemeris = _decode_record(packed)
        if len(self._known) >= _MOST_KNOWN_RECORDS:
            self._known.clear()
        if len(packed) <= _MOST_RECORD_BYTES:
            self._known[packed] = record
        return record


def _valid_epoch(payload: bytes, decode: Callable[[bytes], Epoch]) -> Epoch:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InvalidMessage(
            f"The message has {len(payload):,} bytes, over the limit of {MAX_MESSAGE_BYTES >> 20} MiB: "
            "send less in ext or ephemerides."
        )
    try:
        epoch = decode(payload)
    except _UNREADABLE:
        epoch = convert(_unpack(payload), Epoch)
    check_epoch(epoch)
    return epoch


def _unpack(payload: bytes) -> Any:
    try:
        _skim(payload)
        return _decode_any(payload)
    except _UNREADABLE as error:
        cause = (
            "it is nested too deeply" if isinstance(error, RecursionError) else printable(str(error))[:120]
        )
        raise InvalidMessage(
            f"The message is not readable MessagePack ({cause}): send one map with string keys."
        ) from None


def to_ephemeris(record: Ephemeris | Mapping[str, Any]) -> Ephemeris:
    packed = encode(record)
    try:
        valid: Ephemeris = _decode_record(packed)
    except _UNREADABLE:
        valid = convert(_unpack(packed), Ephemeris)  # type: ignore[arg-type]
    return valid


def to_settings(settings: Settings | Mapping[str, Any]) -> Settings:
    """Validate settings, given as a Settings or as {"radar": {...}, "select": {...}, "receiver": {...}}."""
    return convert(_unpack(encode(settings)), Settings)


def decode_selection(payload: bytes) -> Selection:
    return _decode_answer(_SELECTION_DECODER, payload)


def decode_status(payload: bytes) -> Status:
    return _decode_answer(_STATUS_DECODER, payload)


def _decode_answer(decoder: msgspec.msgpack.Decoder[T], payload: bytes) -> T:
    try:
        return decoder.decode(payload)
    except _UNREADABLE as error:
        raise InvalidMessage(
            f"An answer cannot be read ({printable(str(error))}): check that the address is an sc1-node's."
        ) from None


class Echo(NamedTuple):
    """What an answer repeats of its epoch."""

    seq: int | None = None
    t_gps_s: float | None = None
    tag: int | str | None = None


def read_echo(payload: bytes) -> Echo:
    """Whatever is readable of a refused epoch's seq, time and tag."""
    found = _readable(payload, Echo._fields)
    seq, t_gps_s, tag = whole_number(found.get("seq")), found.get("t_gps_s"), found.get("tag")
    return Echo(
        seq if seq is not None and seq >= 0 else None,
        float(t_gps_s) if type(t_gps_s) in (int, float) and 0 <= t_gps_s <= MAX_TIME_GPS_S else None,  # type: ignore[arg-type,operator]
        tag if isinstance(tag, str) and fits_tag(tag) else whole_number(tag),
    )


def read_sender(payload: bytes) -> str | None:
    """A refused epoch's sender, if that is readable."""
    sender = _readable(payload, ("sender",)).get("sender")
    return sender if isinstance(sender, str) and len(sender) <= MAX_SENDER_CHARS else None


def _readable(payload: bytes, keys: tuple[str, ...]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    unpacker = msgpack.Unpacker(max_buffer_size=len(payload) + 1)
    unpacker.feed(payload)

    def next_value() -> Any:
        start = unpacker.tell()
        unpacker.skip()
        if unpacker.tell() - start <= _MOST_ECHO_BYTES:
            with suppress(*_UNREADABLE):
                return _decode_any(payload[start : unpacker.tell()])
        return None

    with suppress(ValueError, msgpack.UnpackException):
        for _ in range(min(unpacker.read_map_header(), _MOST_KEYS_SEARCHED)):
            key, value = next_value(), next_value()
            if key in keys:
                found[key] = value
    return found
