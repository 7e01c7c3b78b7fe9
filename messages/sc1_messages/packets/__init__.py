"""Epochs, ephemerides and answers as CCSDS space packets. No sockets here."""

from sc1_messages.packets.codec import AnswerPacket, EphemerisPacket, EpochPacket, PacketCodec
from sc1_messages.packets.framing import BadPacket, Framing
from sc1_messages.packets.splitter import Splitter

__all__ = [
    "AnswerPacket",
    "BadPacket",
    "EphemerisPacket",
    "EpochPacket",
    "Framing",
    "PacketCodec",
    "Splitter",
]
