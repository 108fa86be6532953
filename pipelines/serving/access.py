"""Who may use the server: under which names, from which pages, and with which token."""

from __future__ import annotations

import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass, field
from ipaddress import ip_address

from fastapi import Request

from pipelines.serving.bodies import RequestError

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d*)?")


@dataclass(frozen=True)
class Access:
    """The rules that every request must pass.

    Attributes
    ----------
    token : str, optional
    names : collection of str
        The host names that the server answers to, beside ``localhost``.
    is_shared : bool
        Whether it listens beyond this computer, and so answers to any numeric address.
    session : str
        What a browser holds once it has signed in. It is not the token, and ends with the server.
    """

    token: str | None = field(default=None, repr=False)
    names: Collection[str] = ()
    is_shared: bool = False
    session: str = field(default_factory=secrets.token_urlsafe, repr=False)

    def check_sender(self, request: Request) -> None:
        """Refuse what another site could make a browser send: by pointing its own name here, or by posting here."""
        host = request.headers.get("host", "").lower()
        if not self._answers_to(host):
            message = f"This server does not answer to the Host {host!r}. Start it with --allow-host for that name."
            raise RequestError(message, "Host", 400)
        # Programs send neither header. Browsers send the first only over HTTPS and to this computer.
        site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
        is_own = site == "same-origin" if site else origin is None or origin.lower().partition("://")[2] == host
        if request.method not in ("GET", "HEAD") and not is_own:
            raise RequestError("The Origin is another site, and its pages may not post here.", "Origin", 403)

    def is_signed_in(self, request: Request) -> bool:
        """Say whether a request has the token or the cookie, or needs neither."""
        scheme, _, credential = request.headers.get("authorization", "").partition(" ")
        has_token = self.is_token(credential.strip() if scheme.lower() == "bearer" else "")
        return has_token or _same(request.cookies.get(cookie_name(request), ""), self.session)

    def is_token(self, given: str) -> bool:
        """Say whether ``given`` is the token. Anything is, where there is none."""
        return self.token is None or _same(given, self.token)

    def _answers_to(self, host: str) -> bool:
        if not (match := _HOST.fullmatch(host)):
            return False
        name = (match[1] or match[2]).removesuffix(".")
        if name in ("localhost", *map(str.lower, self.names)):
            return True
        try:
            return ip_address(name).is_loopback or self.is_shared
        except ValueError:
            return False


def cookie_name(request: Request) -> str:
    """Return a name of this server's own, since all ports of a computer share their cookies."""
    return f"surroplan-{request.scope['server'][1]}"


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())
