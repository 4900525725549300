"""A real SMTP server on loopback, which misbehaves as each test tells it to."""

import asyncio
import email
import email.policy
import socket
from contextlib import contextmanager

from aiosmtpd.controller import Controller

DROP, STALL = "drop", "stall"


class PostOffice:
    """`script` maps a step and an address to an answer, DROP, STALL or a function to call."""

    def __init__(self, port):
        self.port, self.script, self.received = port, {}, []

    def settings(self, issued_from="2020-01-01", security="none", more=""):
        return (
            f'[mail]\nhost = "127.0.0.1"\nport = {self.port}\nsecurity = "{security}"\n'
            f'sender = "bills@example.com"\nissued_from = {issued_from}\n{more}\n'
        )

    def files(self):
        return [
            part.get_filename() for _, mail in self.received for part in mail.iter_attachments()
        ]

    async def _act(self, server, step, address):
        action = self.script.get((step, address))
        if callable(action):
            action = action()
        if action == DROP:
            server.transport.abort()
        if action in (DROP, STALL):
            await asyncio.sleep(60)
        return action

    async def handle_MAIL(self, server, session, envelope, address, options):
        if answer := await self._act(server, "MAIL", address):
            return answer
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if answer := await self._act(server, "RCPT", address):
            return answer
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if answer := await self._act(server, "DATA", envelope.rcpt_tos[0]):
            return answer
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.received.append((envelope.rcpt_tos, mail))
        return await self._act(server, "TAKEN", envelope.rcpt_tos[0]) or "250 OK"


@contextmanager
def post_office(**options):
    with socket.create_server(("127.0.0.1", 0)) as free:
        office = PostOffice(free.getsockname()[1])
    controller = Controller(office, "127.0.0.1", office.port, ready_timeout=30, **options)
    controller.start()
    try:
        yield office
    finally:
        controller.stop()
