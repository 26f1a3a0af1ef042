"""The wrappings of a product on the wire (WMO-No. 386, Manual on the GTS, part II, 2.3 and 2.6)."""

from itertools import pairwise

from progwire.runtime.errors import ProgwireError

SOH, ETX, LINE_END = b"\x01", b"\x03", b"\r\r\n"

# ITA2, each character at the place of its code. "~" marks the codes that print nothing.
LETTERS = "~E~A~SIU~DRJNFCKTZLWHYPQOBG~MXV~"
FIGURES = "~3~-~'87~~4~,~:(5+)2~6019?~~./=~"
LF, SPACE, CR, FIGS, LTRS = b"\x02", b"\x04", b"\x08", b"\x1b", b"\x1f"
KEYS = {
    character: (shift, bytes([code]))
    for shift, case in ((LTRS, LETTERS), (FIGS, FIGURES))
    for code, character in enumerate(case)
    if character != "~"
}


def wmo_text(bulletin: bytes, sequence: int) -> bytes:
    """A bulletin, plain lines from its heading on, between SOH and ETX."""
    return _framed(bulletin.splitlines(), sequence)


def wmo_chart(heading: str, image: bytes, sequence: int) -> bytes:
    """A chart's file, untouched, under its heading between SOH and ETX."""
    return _framed([heading.encode("ascii"), image], sequence)


def _framed(lines: list[bytes], sequence: int) -> bytes:
    return LINE_END.join([SOH, _nnn(sequence).encode(), *lines, ETX])


def _nnn(sequence: int) -> str:
    return f"{sequence % 1000:03d}"


def ita2_text(bulletin: bytes, sequence: int) -> bytes:
    """A bulletin between ZCZC and NNNN, one five-bit code to a byte."""
    lines = [line.decode(errors="replace") for line in bulletin.splitlines()]
    message = "\n".join(["", f"ZCZC {_nnn(sequence)}     ", *lines])
    return ita2(message) + LTRS + 2 * CR + 8 * LF + 4 * KEYS["N"][1] + 12 * LTRS


def ita2(text: str) -> bytes:
    """Five-bit codes that print alike whether or not the teleprinter unshifts on a space."""
    if unknown := set(text) - {*KEYS, " ", "\n"}:
        raise ProgwireError(f"five-bit code has no {min(unknown)!r}; take it out of the bulletin")
    codes = bytearray()
    shift = None  # the case that the far end is known to be in
    for character, following in pairwise(text + " "):
        if character == "\n":
            # A shift follows every line end: the one that the new line starts in.
            shift = KEYS[following][0] if following in KEYS else LTRS
            codes += 2 * CR + LF + shift
        elif character == " ":
            codes += SPACE
            shift = LTRS if shift == LTRS else None
        else:
            case, code = KEYS[character]
            codes += code if case == shift else case + code
            shift = case
    return bytes(codes)
