"""Users' files as text, however they were saved."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from cases.errors import refusal, suggestion

MAX_FILE_BYTES = 64 * 2**20
# UTF-32 first: its mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if not path.exists():
            beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
            cure = suggestion(path.name, sorted(beside)) if beside else "Check the path."
            raise refusal(path, "there is no such file", cure)
        if not path.is_file():
            raise refusal(path, "this is not a file", "Name the file itself.")
        if path.stat().st_size > MAX_FILE_BYTES:
            problem = f"the file is past the limit of {MAX_FILE_BYTES // 2**20} MB"
            raise refusal(path, problem, "Keep only the rows and columns that are needed.")
        return path.read_bytes()
    except OSError as error:
        cure = "Close it in other programs, and check its permissions."
        raise refusal(path, f"cannot be read ({error.strerror})", cure) from error


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with \\n for every line end."""
    data = read_bytes(path)
    for candidate in [encoding] if encoding else _likely_encodings(data):
        try:
            text = data.decode(candidate)
        except UnicodeError:
            continue
        except LookupError as error:
            cure = 'Use a name such as "utf-8" or "cp1250".'
            raise refusal(path, f"the encoding '{candidate}' is unknown", cure) from error
        if "\0" not in text:
            text = text.replace("\ufeff", "").rstrip("\x1a")
            return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise refusal(path, "this is not text in a known encoding", "Save it as UTF-8 text.")


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return [encoding]
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8", "cp1252"]


def parse_toml(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cure = (
            'Put text in straight quotes ("like this"), write decimals with a point, '
            "and use / in paths."
        )
        raise refusal(path, f"this is not valid TOML: {error}", cure) from error
