"""An epoch as a client's caller gives it, on its way to bytes. The node checks all that is not used here."""

from collections.abc import Iterable, Iterator, Mapping
from types import NoneType
from typing import Any

from msgspec import structs

from sc1_messages.codec import encode
from sc1_messages.epoch import Chief, Deputy, Epoch
from sc1_messages.errors import InvalidMessage
from sc1_messages.limits import VERSION
from sc1_messages.resending import RecordLike
from sc1_messages.settings import PRESETS, Radar, Select, Settings
from sc1_messages.text import excerpt

Fields = dict[str, Any]
Draft = Epoch | Fields


def take_apart(epoch: Epoch | Mapping[str, Any]) -> tuple[Draft, Iterable[RecordLike], bool]:
    """The draft, its records, and whether it asks for a reset."""
    # An Epoch is kept whole where it can be, which is several times faster than going through a dict.
    if isinstance(epoch, Epoch):
        if (
            epoch.reset is False
            and type(epoch.ephemerides) is tuple
            and type(epoch.tracked) in (tuple, NoneType)
        ):
            return epoch, epoch.ephemerides, False
        epoch = structs.asdict(epoch)
    elif not isinstance(epoch, Mapping):
        raise InvalidMessage(f"The epoch is {excerpt(epoch)}: it must be an Epoch or a mapping.")
    fields: Fields = {"v": VERSION}
    fields |= {key: value for key, value in epoch.items() if value is not None}
    reset, records = fields.pop("reset", False), fields.pop("ephemerides", ())
    fields.pop("seq", None)
    fields.pop("sender", None)
    if fields.get("explain") is False:
        del fields["explain"]  # a node of 0.1 would refuse the key
    if reset not in (True, False):
        raise InvalidMessage(f"reset is {excerpt(reset)}: it must be true or false.")
    if type(records) is not tuple and (isinstance(records, Mapping) or not isinstance(records, Iterable)):
        raise InvalidMessage(f"ephemerides is {excerpt(records)}: it must be a list of records.")
    if "tracked" in fields and isinstance(fields["tracked"], Iterator):
        fields["tracked"] = tuple(fields["tracked"])  # a repeat needs it again
    return fields, records, bool(reset)


def pack(draft: Draft, seq: int, sender: str | None, more: Fields) -> bytes:
    """The draft with the client's own keys. `more` has `reset` and `ephemerides`, which may be empty."""
    if isinstance(draft, Epoch):
        return encode(structs.replace(draft, seq=seq, sender=sender, **more))
    # First, where a node finds them in an epoch that it refuses.
    opening = {"seq": seq, "sender": sender} if sender else {"seq": seq}
    return encode(opening | draft | {key: value for key, value in more.items() if value})


def value_of(draft: Draft, key: str) -> object:
    return getattr(draft, key) if isinstance(draft, Epoch) else draft.get(key)


def _as_map(name: str, value: object) -> Fields:
    if isinstance(value, Chief | Deputy | Select):
        value = structs.asdict(value)
    if not isinstance(value, Mapping):
        raise InvalidMessage(f"{name} is {excerpt(value)}: it must be a {name.title()} or a mapping.")
    return {key: item for key, item in value.items() if item is not None}


def with_preset(given: str | Settings, select: Select | Mapping[str, Any] | None) -> Fields:
    if (preset := PRESETS.get(given) if isinstance(given, str) else given) is None:
        raise InvalidMessage(
            f"receiver is {excerpt(given)}: name {' or '.join(PRESETS)}, or give a Receiver."
        )
    if preset.radar != Radar():
        raise InvalidMessage("receiver is a Settings that has radar values too: give its groups one by one.")
    chosen = _as_map("select", preset.select) | _as_map("select", select or {})
    return {"receiver": preset.receiver, "select": chosen}


def with_boresights(boresights_ecef: Iterable[object], chief: object, deputy: object) -> Fields:
    pair = tuple(boresights_ecef) if isinstance(boresights_ecef, Iterable) else ()
    if len(pair) != 2:
        raise InvalidMessage(
            "boresights_ecef must be two vectors, the chief's and the deputy's, or None for either."
        )
    return {
        name: _as_map(name, spacecraft) | {"boresight_ecef": boresight}
        for name, spacecraft, boresight in zip(("chief", "deputy"), (chief, deputy), pair, strict=True)
        if boresight is not None
    }
