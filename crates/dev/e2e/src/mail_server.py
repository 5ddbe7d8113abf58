"""An SMTP server on loopback, which appends each message to a file as a line of JSON.

It refuses the recipient unknown@, puts off full@, and never answers about slow@.
"""

import argparse
import asyncio
import email
import email.policy
import json
import ssl
from pathlib import Path
from typing import Any

from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword

REPLIES = {"unknown": "550 5.1.1 No such user", "full": "452 4.2.2 Mailbox full"}


class Inbox:
    def __init__(self, path: Path) -> None:
        self.path = path

    async def handle_RCPT(
        self, _server: SMTP, _session: Any, envelope: Envelope, address: str, _: Any
    ) -> str:
        if address.startswith("slow@"):
            await asyncio.Event().wait()
        refusal = REPLIES.get(address.split("@")[0])
        if refusal is None:
            envelope.rcpt_tos.append(address)
        return refusal or "250 OK"

    async def handle_DATA(
        self, _server: SMTP, _session: Any, envelope: Envelope
    ) -> str:
        message = email.message_from_bytes(envelope.content, policy=email.policy.strict)
        record = {
            "recipients": envelope.rcpt_tos,
            "headers": {name.lower(): str(value) for name, value in message.items()},
            "text": message.get_content().replace("\r\n", "\n"),
        }
        with self.path.open("a") as inbox:
            inbox.write(json.dumps(record) + "\n")
        return "250 OK"


async def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("port", type=int)
    parser.add_argument("directory", type=Path, help="holds the inbox and identity.pem")
    parser.add_argument("security", choices=["none", "starttls", "implicit"])
    parser.add_argument("login", help="user:password, required with TLS")
    args = parser.parse_args()

    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(args.directory / "identity.pem")

    def authenticate(*arguments: Any) -> AuthResult:
        given: LoginPassword = arguments[-1]
        is_right = b":".join(given).decode() == args.login
        return AuthResult(success=is_right, handled=False)

    def session() -> SMTP:
        return SMTP(
            Inbox(args.directory / "inbox"),
            hostname="mail.test",
            tls_context=tls if args.security == "starttls" else None,
            require_starttls=args.security == "starttls",
            authenticator=authenticate,
            auth_required=args.security != "none",
            auth_require_tls=args.security != "implicit",
        )

    implicit = tls if args.security == "implicit" else None
    loop = asyncio.get_running_loop()
    server = await loop.create_server(session, "127.0.0.1", args.port, ssl=implicit)
    await server.serve_forever()


asyncio.run(main())
