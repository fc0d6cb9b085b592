"""nginx, as WebDAV storage or as a TLS proxy."""

from pathlib import Path

from .process import Service, run

CONFIG = """
daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {{ worker_connections 4096; }}
http {{
    log_format plain '$request_method $request_uri $status $body_bytes_sent';
    access_log access.log plain;
    default_type application/octet-stream;
    sendfile on;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    {beside}
    server {{
        listen 127.0.0.1:{port} {tls};
        {locations}
    }}
}}
"""

WEBDAV = """
    root files;
    dav_methods PUT MKCOL;
    create_full_put_path on;
    client_max_body_size 0;
"""


class Nginx(Service):
    """Serves `locations`; over TLS if `certificates` is a folder from `make_certificates`.

    `beside` stands outside the `server` block.
    """

    def __init__(
        self, folder: Path, port: int, locations: str, certificates: Path | None = None, beside: str = ""
    ) -> None:
        self.files = folder / "files"
        self.access_log = folder / "access.log"
        self.files.mkdir(parents=True, exist_ok=True)
        keys = f"ssl_certificate {certificates}/server.pem; ssl_certificate_key {certificates}/server.key"
        tls = f"ssl; {keys}" if certificates else ""
        modules = (
            "load_module /usr/lib/nginx/modules/ngx_http_dav_ext_module.so;" if "dav_ext" in locations else ""
        )
        (folder / "nginx.conf").write_text(
            modules + CONFIG.format(port=port, tls=tls, locations=locations, beside=beside)
        )
        super().__init__(["/usr/sbin/nginx", "-p", folder, "-c", "nginx.conf"], folder / "nginx.log")
        self.until_listening(port)

    def requests(self, method: str) -> list[list[str]]:
        """The target, status and size of each request with this method."""
        lines = (line.split() for line in self.access_log.read_text().splitlines())
        return [words[1:] for words in lines if words[0] == method]


def make_certificates(folder: Path, host: str = "localhost") -> Path:
    """A private CA in `ca.pem`, and a certificate from it for `host`."""
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    signed = f"-CA ca.pem -CAkey ca.key -subj /CN={host} -keyout server.key -out server.pem"
    extensions = f"-addext subjectAltName=DNS:{host} -addext basicConstraints=CA:FALSE"
    run(f"{new} -subj /CN=Test-CA -keyout ca.key -out ca.pem".split(), cwd=folder)
    run(f"{new} {signed} {extensions}".split(), cwd=folder)
    return folder
