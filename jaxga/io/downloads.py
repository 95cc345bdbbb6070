"""Finding an OR-Library file: in `JAXGA_DATA`, in the user's cache, or by one download."""

import io
import os
from pathlib import Path

from jaxga._utils.files import atomic_write, cache_folder
from jaxga.io import catalogue

ORLIB_URL = "https://people.brunel.ac.uk/~mastjjb/jeb/orlib/files/"


def local_file(entry: catalogue.Entry) -> Path | None:
    """Return the file that holds an instance, if it is on this machine."""
    if entry.bundled:
        return catalogue.FOLDER / entry.file
    data = os.environ.get("JAXGA_DATA")
    folders = [*([Path(data).expanduser()] if data else []), cache_folder() / "orlib"]
    return next(filter(Path.is_file, (folder / entry.file for folder in folders)), None)


def fetch(entry: catalogue.Entry) -> Path:
    """Return the file that holds an instance, downloading it if need be."""
    path = local_file(entry)
    if path:
        return path
    import pooch

    url = f"{(os.environ.get('JAXGA_ORLIB_URL') or ORLIB_URL).rstrip('/')}/{entry.file}"
    path = cache_folder() / "orlib" / entry.file
    content = _Capped()
    try:
        pooch.HTTPDownloader(timeout=20, chunk_size=2**16)(url, content, None)
        _check(content.getvalue(), entry.file)
    except (OSError, ValueError) as error:
        cause = error if type(error) is ValueError else _cause(error)
        raise FileNotFoundError(
            f"{entry.name} is in {entry.file}, which could not be downloaded ({cause}). "
            f"Get {url} and put it in {path.parent}, or in a folder that JAXGA_DATA names"
        ) from error
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(content.getvalue())
    return path


class _Capped(io.BytesIO):
    def write(self, chunk: bytes) -> int:  # type: ignore[override]
        from jaxga.io.text import MAX_FILE_BYTES

        if self.tell() > MAX_FILE_BYTES:
            raise ValueError("it is far too large")
        return super().write(chunk)


def _check(content: bytes, name: str) -> None:
    """Compare parsed numbers with the catalogue: copies of these files differ in line ends."""
    from jaxga.io.layouts.orlib import read_orlib
    from jaxga.io.text import decode

    expected = [entry.digest for entry in catalogue.entries().values() if entry.file == name]
    readings = read_orlib(decode(content)[0])
    if [reading.knapsack().describe()["instance"] for reading in readings] != expected:
        raise ValueError("its numbers differ from the catalogue's")


def _cause(error: Exception) -> str:
    response = getattr(error, "response", None)
    return "no connection" if response is None else f"HTTP status {response.status_code}"
