"""CRC-24Q, which guards RTCM 3 frames."""

_POLYNOMIAL = 0x1864CFB


def _remainder(byte: int) -> int:
    value = byte << 16
    for _ in range(8):
        value = value << 1 ^ (_POLYNOMIAL if value & 1 << 23 else 0)
    return value


_TABLE = [_remainder(byte) for byte in range(256)]


def crc24q(data: bytes) -> int:
    """It starts from zero, so leading zero bits are idle."""
    crc = 0
    for byte in data:
        crc = (crc & 0xFFFF) << 8 ^ _TABLE[crc >> 16 ^ byte]
    return crc
