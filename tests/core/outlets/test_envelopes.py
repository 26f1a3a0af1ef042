import io
import random
import string

import pytest
from baudot import codecs, decode_to_str, handlers

from progwire.outlets.envelopes import ita2
from progwire.runtime.errors import ProgwireError
from support.parcels import BULLETIN, CHART, IMAGE, outlet, pack

ALPHABET = string.ascii_uppercase + string.digits + "-?:().,/+='"
WMO, ITA2 = (outlet({"url": "out", "envelope": envelope}) for envelope in ("wmo", "ita2"))


def printed(codes):
    reader = handlers.HexBytesReader(io.BytesIO(codes.hex().encode()))
    return decode_to_str(reader, codecs.ITA2_STANDARD)


def test_no_envelope_leaves_the_bytes_alone():
    assert pack(outlet({"url": "out"})).data == BULLETIN


def test_wmo_envelope_of_a_bulletin():
    assert pack(WMO).data == (
        b"\x01\r\r\n007\r\r\nFOUS12 KBOI 081200\r\r\nPOFBOI\r\r\n\r\r\nBOI 12 34=\r\r\n\x03"
    )


def test_wmo_envelope_leaves_a_charts_line_feeds_alone():
    start = b"\x01\r\r\n007\r\r\nPXUS70 KBOI 081200\r\r\n"
    assert pack(WMO, **CHART).data == start + IMAGE + b"\r\r\n\x03"


@pytest.mark.parametrize(("sequence", "nnn"), [(999, "999"), (1000, "000"), (123001, "001")])
def test_sequence_number_wraps(sequence, nnn):
    assert pack(WMO, sequence=sequence).data[4:10] == f"{nnn}\r\r\n".encode()
    assert f"ZCZC {nnn} " in printed(pack(ITA2, sequence=sequence).data)


def test_ita2_envelope_code_by_code():
    assert pack(ITA2, data=b"A1 2\n3 B\n").data == bytes.fromhex(
        "080802 1f 110e110e 04 1b 161607 0404040404"  # ZCZC 007
        "080802 1f 03 1b 17 04 1b 13"  # A1 2
        "080802 1b 01 04 1f 19"  # 3 B
        "1f 0808" + "02" * 8 + "0c" * 4 + "1f" * 12
    )


@pytest.mark.parametrize("seed", range(5))
def test_any_text_prints_the_same_on_both_kinds_of_teleprinter(seed):
    chance = random.Random(seed)
    for _ in range(100):
        text = "".join(chance.choices(ALPHABET + " " * 15 + "\n" * 5, k=chance.randrange(120)))
        codes = ita2(text)
        unshifting_on_space = codes.replace(b"\x04", b"\x04\x1f")
        assert printed(codes) == printed(unshifting_on_space) == text.replace("\n", "\r\r\n")
        assert all(line[0] in b"\x1b\x1f" for line in codes.split(b"\x08\x08\x02")[1:])


@pytest.mark.parametrize("character", "a$%~\t°")
def test_a_character_without_a_code_is_refused(character):
    with pytest.raises(ProgwireError, match="five-bit code has no"):
        pack(ITA2, data=f"A{character}\n".encode())
