"""A port for Modbus TCP or RTU over TCP, served from threads of its own."""

import os
import selectors
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from flex_support.errors import InputError
from home_sim.modbus.framing import Conversation, Framing, NotModbusError

Acceptor = Callable[[Callable[[bytes], None], int], Conversation | None]
"""From a way to reply and the number of other clients to a conversation, or None to refuse."""


@contextmanager
def serve_tcp(host: str, port: int, take: Framing, accept: Acceptor) -> Iterator[int]:
    """Yields the port, which is a free one if `port` is 0."""
    stop_signal, stop_trigger = socket.socketpair()
    with stop_signal, stop_trigger, listen(host, port) as listener:
        thread = threading.Thread(
            target=_accept_until, args=(listener, stop_signal, take, accept), daemon=True
        )
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            stop_trigger.send(b"\0")
            thread.join()


def listen(host: str, port: int) -> socket.socket:
    try:
        family, *_ = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server((host, port), family=family)
    except (socket.gaierror, UnicodeError) as error:
        raise InputError(f"host '{host}' is unknown; give an address of this computer") from error
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"cannot listen on {host} port {port} ({reason}); choose another port or host"
        ) from error


def _accept_until(
    listener: socket.socket, stop_signal: socket.socket, take: Framing, accept: Acceptor
) -> None:
    clients: dict[threading.Thread, socket.socket] = {}
    with selectors.DefaultSelector() as selector:
        selector.register(listener, selectors.EVENT_READ)
        selector.register(stop_signal, selectors.EVENT_READ)
        while all(key.fileobj is listener for key, _ in selector.select()):
            clients = {thread: link for thread, link in clients.items() if thread.is_alive()}
            with suppress(ConnectionError):
                link, _ = listener.accept()
                conversation = accept(_sender(link), sum(map(_is_open, clients.values())))
                if conversation is None:
                    link.close()
                    continue
                thread = threading.Thread(
                    target=_converse, args=(link, take, conversation), daemon=True
                )
                clients[thread] = link
                thread.start()
    for thread, link in clients.items():
        with suppress(OSError):
            link.shutdown(socket.SHUT_RDWR)
        thread.join()


def _is_open(link: socket.socket) -> bool:
    """Asks the socket, since the thread of a client that has just left may not have noticed."""
    try:
        return link.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT) != b""
    except OSError as error:
        return isinstance(error, BlockingIOError)


def _sender(link: socket.socket) -> Callable[[bytes], None]:
    def send(frame: bytes) -> None:
        # Simulated time must not wait for a client that has left or does not read.
        with suppress(OSError):
            link.send(frame, socket.MSG_DONTWAIT)

    return send


def _converse(link: socket.socket, take: Framing, conversation: Conversation) -> None:
    """Answer one client until it leaves or sends something that is not Modbus."""
    received = bytearray()
    with suppress(OSError, NotModbusError), link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while chunk := link.recv(4096):
            received += chunk
            while request := take(received):
                conversation.hear(request)
