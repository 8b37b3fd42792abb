"""A certificate for servers on loopback."""

import subprocess


def self_signed(folder):
    """The paths of a certificate for `localhost`, which is its own authority, and of its key."""
    certificate, key = folder / "server.crt", folder / "server.key"
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
    names = ["-addext", "subjectAltName=DNS:localhost"]
    subprocess.run(
        ["openssl", *request, *names, "-out", certificate, "-keyout", key], check=True, capture_output=True
    )
    return certificate, key
