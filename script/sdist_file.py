"""Prints one file of a source distribution, whose code is never run.

Usage: sdist_file.py SHA256 PATH < pylock.toml
The lock file names one package, and says where the package index keeps it.
"""

import hashlib
import io
import sys
import tarfile
import tomllib
from pathlib import Path
from urllib.request import urlopen


def main(sha256: str, path: str) -> None:
    """Download the archive, and open it only if it has this hash."""
    [package] = tomllib.load(sys.stdin.buffer)["packages"]
    name = f"{package['name']}-{package['version']}"
    if not (sdist := package.get("sdist")):
        sys.exit(f"The package index has no source distribution of {name}")
    try:
        with urlopen(sdist.get("url") or Path(sdist["path"]).resolve().as_uri(), timeout=60) as got:
            content = got.read()
    except OSError as err:
        sys.exit(f"Can't download the source distribution of {name}: {err}")
    if (found := hashlib.sha256(content).hexdigest()) != sha256:
        sys.exit(f"The source distribution of {name} has the SHA-256 {found}, not {sha256}")
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        file = archive.extractfile(f"{name}/{path}")
        if file is None:
            sys.exit(f"{path} in {name} is not a file")
        sys.stdout.buffer.write(file.read())


if __name__ == "__main__":
    main(*sys.argv[1:])
