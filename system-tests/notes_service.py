"""A guarded service with nothing of this project's in it: Flask, Authlib, and the manual's scope rule."""

import os
from pathlib import Path
from urllib.parse import unquote

import requests
from authlib.integrations.flask_oauth2 import ResourceProtector, current_token
from authlib.oauth2.rfc7662 import IntrospectTokenValidator
from flask import Flask, abort, request

URL, ISSUER = os.environ["URL"], os.environ["ISSUER"]
CREDENTIALS = ("notes", Path(os.environ["SECRET_FILE"]).read_text())


class Introspector(IntrospectTokenValidator):
    def introspect_token(self, token_string):
        try:
            metadata = requests.get(f"{ISSUER}/.well-known/oauth-authorization-server", timeout=10).json()
            endpoint = metadata["introspection_endpoint"]
            reply = requests.post(endpoint, {"token": token_string}, auth=CREDENTIALS, timeout=10)
            reply.raise_for_status()
        except requests.RequestException:
            abort(503)
        return reply.json()


def is_plain(path):
    segments = (unquote(unquote(segment)) for segment in path.split("/"))
    return not any(one.split(";")[0] in (".", "..") or set(one) & set("/\\\0") for one in segments)


def permits(scope, method, uri):
    entries = (entry.split(":", 1) for entry in scope.split())
    return any(
        method in methods.split(",") and (uri.startswith(rule[:-1]) if rule.endswith("*") else uri == rule)
        for methods, rule in entries
    )


app, guarded = Flask(__name__), ResourceProtector()
guarded.register_token_validator(Introspector())


@app.get("/<user>/<note>")
@guarded()
def read(user, note):
    target = request.environ["RAW_URI"]
    if not is_plain(target.split("?")[0]):
        abort(400)
    if not permits(current_token["scope"], request.method, URL + target):
        abort(403)
    return f"a note for {current_token['sub']}"


app.run(port=int(URL.rsplit(":", 1)[1]))
