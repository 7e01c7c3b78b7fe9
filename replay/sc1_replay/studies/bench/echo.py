"""The floor: a process with a node's sockets, which does no work and always sends the same answer."""

import sys

import zmq

from sc1_messages.sockets import SNDMORE, attach, new_socket
from sc1_messages.topics import EPOCH_PREFIX, STATUS_TOPIC
from sc1_service.child import FREE_PORT, Child, announce, follow_parent, inherited_scheduling
from sc1_service.transport import WAIT_MS


def start_echo(topic: bytes, answer: bytes, status: bytes) -> Child:
    """An echo that repeats a real node's answer and status."""
    return Child(__name__, [part.hex() for part in (topic, answer, status)])


def _serve(topic: bytes, answer: bytes, status: bytes) -> None:
    follow_parent()
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    epochs, answers = new_socket(context, zmq.SUB), new_socket(context, zmq.XPUB)
    epochs.rcvtimeo = WAIT_MS
    epochs.subscribe(EPOCH_PREFIX)
    announce(attach(epochs, FREE_PORT, bind=True), attach(answers, FREE_PORT, bind=True))
    while True:
        try:
            epochs.recv()
        except zmq.Again:
            while answers.poll(0):
                answers.recv()
                answers.send_multipart([STATUS_TOPIC, status])
            continue
        epochs.recv()
        answers.send(topic, SNDMORE)
        answers.send(answer)


if __name__ == "__main__":
    with inherited_scheduling():
        _serve(*map(bytes.fromhex, sys.argv[1:4]))
