"""The bytes of text as UTF-8 with plain line ends.

Detectors such as charset-normalizer always give an answer, and on a few short labels often a
wrong one. Here a code page other than the Western one is asked for.
"""

import codecs
import re

from circxr._advice import AdviceError, Blank, Fix
from circxr.io.notes import Notes
from circxr.io.options import Options

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949")
# What text from another code page looks like when read as Western European.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3}|[a-zA-Z][¹³£¥¿¯¾¼][a-zA-Z]|[¤¦¨¬¸ƒˆ˜‡]")
_STRAY_CONTROLS = 3  # kinds of control character that a label may hold; binary data have more
_OTHER_ENCODING = Fix("It is in another encoding", {"encoding": Blank("NAME")})
_SAVE_AS_TABLE = Fix("Save it as CSV, xlsx or Parquet")


def to_utf8(data: bytes, origin: str, options: Options, notes: Notes) -> bytes:
    encoding = options.encoding or next((e for mark, e in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if not encoding and head.count(0) > len(head) / 3:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if min(even, odd) < max(even, odd) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    if not encoding and len(set(re.findall(rb"[\x01-\x08\x0e-\x19]", head))) > _STRAY_CONTROLS:
        raise AdviceError("It is not a table.", [_SAVE_AS_TABLE], origin)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            cause = f"It cannot be read as {encoding} ({error})."
            raise AdviceError(cause, [_OTHER_ENCODING], origin) from None
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _from_code_page(data, error.start, origin, notes)
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").removesuffix(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if re.match(rb"\s*<(\?xml|!doctype|html|table)", data[:400], re.IGNORECASE):
        raise AdviceError("It holds HTML or XML.", [_SAVE_AS_TABLE], origin)
    return data


def _oddity(text: str) -> int:
    """How unlike words a text is: it has signs, runs of accents, or rare Chinese characters."""
    signs = sum(not (letter.isascii() or letter.isalpha()) for letter in text)
    han = re.findall("[\u4e00-\u9fff]", text)
    rare = sum(not (c.encode("gb2312", "ignore") or c.encode("shift_jis", "ignore")) for c in han)
    return signs + rare + len(re.findall("[À-ž]{3}|[a-zA-Z][Ѐ-ӿ]|[а-я][А-Я]", text))


def _from_code_page(data: bytes, position: int, origin: str, notes: Notes) -> bytes:
    """Read Western European text. For any other, show the readings and ask."""
    row = data.count(b"\n", 0, position) + 1
    place = f"{origin}, row {row}"
    as_utf8 = data.decode("utf-8", "replace")
    mostly_utf8 = 2 * as_utf8.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", as_utf8))
    if mostly_utf8 and re.search("[a-zA-Z][À-ž]", as_utf8):
        cause = "The file is UTF-8, but this row has a letter in another encoding."
        raise AdviceError(cause, [Fix("Type it again and save the file as UTF-8")], place)
    text = data.decode("cp1252", "replace")
    partly_utf8 = re.search(rb"[\xc2\xc3][\x80-\xbf]", data)
    if not partly_utf8 and "\ufffd" not in text and not _NOT_WESTERN.search(text):
        notes.add(f"{origin} is not UTF-8, and is read as cp1252.")
        return text.encode()
    start = max(data.rfind(mark, 0, position) for mark in (b"\n", b"\r", b",", b";", b"\t")) + 1
    cell = re.split(rb"[\r\n,;\t]", data[start : position + 30])[0]
    pages = [page for page in _CODE_PAGES if "\ufffd" not in data.decode(page, "replace")]
    pages.sort(key=lambda page: _oddity(data[start : position + 2000].decode(page, "ignore")))
    fixes = [Fix(f"It reads {cell.decode(page, 'ignore')!r}", {"encoding": page}) for page in pages]
    cause = "It is not UTF-8, and its encoding is unclear."
    raise AdviceError(cause, [*fixes, _OTHER_ENCODING, Fix("Or save the file as UTF-8")], place)
