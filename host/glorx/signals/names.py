"""How signals, satellites and counts are written for people."""

from glorx.signals.bands import Band


def channel_name(channel: int) -> str:
    return f"{channel:+d}" if channel else "0"


def signal_name(band: Band, channel: int) -> str:
    """On CDMA, `channel` is the code's number: on L3, its register state."""
    return f"{band} {channel_name(channel)}" if band.is_fdma else f"{band} #{channel}"


def satellite_name(slot: int | None) -> str:
    """Empty while the slot is unknown."""
    return f"R{slot:02d}" if slot else ""


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}" if count == 1 else f"{count} {thing}s"
