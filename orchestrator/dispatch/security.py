"""Every connection uses TLS with a key made for this run, since whoever connects can run code."""

from pathlib import Path

from distributed import Security

from orchestrator.store.files import write_text


def write_key(path: Path) -> None:
    made = Security.temporary()
    write_text(path, made.tls_worker_key + made.tls_worker_cert, mode=0o600)


def security_from(path: Path) -> Security:
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{part}": str(path) for role in roles for part in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=str(path), **files)
