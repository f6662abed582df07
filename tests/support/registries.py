"""A stand-in for a schema registry: the two routes of Confluent's API that a reader uses."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from urllib.parse import unquote, urlsplit

import fastavro


def frame(schema_id, body):
    return b"\0" + schema_id.to_bytes(4) + body


def basic(login):
    return "Basic " + base64.b64encode(login.encode()).decode()


def record_type(name, /, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": field, "type": kind} for field, kind in fields.items()],
    }


class StandInRegistry:
    """`answer` replaces every answer with a status and a body. While `silent`, none is given.

    It listens on one port for all its life, since a port that was given up could be another's.
    """

    def __init__(self, tls=None):
        self.authorization = self.answer = None
        self.silent = False
        self.asked = []
        self._schemas, self._subjects = [], {}
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                registry.asked.append(self.path)
                if registry.silent:
                    self.rfile.read(1)  # until the client gives up
                    return
                status, body = registry.answer or registry._answer_to(self)
                data = body if isinstance(body, bytes) else json.dumps(body).encode()
                self.send_response(status)
                self.send_header("Content-Length", str(len(data)))
                self.end_headers()
                self.wfile.write(data)

            def do_POST(self):
                self.rfile.read(int(self.headers["Content-Length"]))
                self.do_GET()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def add(self, schema, kind="AVRO", subject=None, references=()):
        """The new id. A reference's name is also its subject."""
        entry = {
            "schema": schema if isinstance(schema, str) else json.dumps(schema),
            "references": [{"name": name, "subject": name, "version": 1} for name in references],
        }
        self._schemas.append(entry if kind == "AVRO" else entry | {"schemaType": kind})
        self._subjects[subject] = self._schemas[-1] | {"id": len(self._schemas), "version": 1}
        return len(self._schemas)

    def avro_writer(self, schema):
        """Register a schema, and give a function that frames its values."""
        schema_id, parsed = self.add(schema), fastavro.parse_schema(schema)

        def write(value):
            fastavro.schemaless_writer(stream := BytesIO(), parsed, value)
            return frame(schema_id, stream.getvalue())

        return write

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _answer_to(self, request):
        steps = [unquote(step) for step in urlsplit(request.path).path.split("/")[1:]]
        given = request.headers.get("Authorization")
        if steps == ["token"] and given == basic("reader:oidc-secret"):
            return 200, {"access_token": "issued", "token_type": "Bearer", "expires_in": 600}
        if given != self.authorization:
            return 401, {"error_code": 401, "message": f"{given} is not welcome"}
        match steps:
            case ["schemas", "ids", number] if 0 < int(number) <= len(self._schemas):
                return 200, self._schemas[int(number) - 1]
            case ["schemas", "ids", _]:
                return 404, {"error_code": 40403, "message": "Schema not found"}
            case ["subjects", subject, "versions", "1"] if subject in self._subjects:
                return 200, self._subjects[subject] | {"subject": subject}
            case ["subjects", *_]:
                return 404, {"error_code": 40401, "message": "Subject not found"}
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
