"""The message as a satellite sends it, frame by frame. Five frames in a row are a superframe."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from glorx.messages.records import almanac_words, ephemeris_words
from glorx.messages.symbols import SYMBOLS_PER_S, string_symbols
from glorx.messages.time_words import TimeWords
from glorx.messages.words import (
    FRAME_S,
    FRAMES_PER_SUPERFRAME,
    encode_string,
    frame_words,
    is_fifth_frame,
)
from glorx.orbits import Almanac, Ephemeris
from glorx.timescales import GlonassTime, GpsTime, LeapSeconds


def frame_start(time: GpsTime, leaps: LeapSeconds | None = None) -> GpsTime:
    """The start of the frame that is being sent when the satellite's clock reads `time`."""
    face = time.to_glonass(leaps)
    return GlonassTime(face.minutes, FRAME_S if face.second >= FRAME_S else 0).to_gps(leaps)


def frame_strings(
    ephemeris: Ephemeris,
    almanacs: Iterable[Almanac],
    time_words: TimeWords,
    start: GpsTime,
    leaps: LeapSeconds | None = None,
) -> list[int]:
    """The 15 strings of the frame that begins at `start`.

    A slot without an almanac is sent as zeros. With `ephemeris.m == 0`, so are the words that the
    first satellites lacked. Raises ValueError for a value that its word cannot hold.
    """
    if start != frame_start(start, leaps):
        raise ValueError(f"no frame begins at {start}")
    face = start.to_glonass(leaps)
    second = int(face.second_of_day)
    fifth = is_fifth_frame(second)
    immediate = {**ephemeris_words(ephemeris, leaps), **frame_words(second)}
    system = {"na": time_words.na, "tau_c_s": time_words.tau_c_s}
    if ephemeris.m != 0:
        immediate["nt"] = face.nt
        system |= {
            "ln": immediate["ln"],
            "n4": face.n4,
            "tau_gps_s": time_words.tau_gps_s or 0.0,
            "b1_s": time_words.b1_s or 0.0,
            "b2_s_per_day": time_words.b2_s_per_day or 0.0,
            "kp": time_words.kp or 0,
        }
    strings = [encode_string(number, immediate) for number in (1, 2, 3, 4)]
    strings.append(encode_string(5, system))

    by_slot = {almanac.slot: almanac for almanac in almanacs}
    first_slot = 5 * (second // FRAME_S % FRAMES_PER_SUPERFRAME) + 1
    for slot, number in enumerate(range(6, 16, 2), first_slot):
        words = dict(system)
        if slot in by_slot:
            words |= almanac_words(by_slot[slot], time_words.day, leaps)
        strings += [encode_string(number, words, fifth), encode_string(number + 1, words, fifth)]
    return strings


def frame_symbols(
    ephemeris: Ephemeris,
    almanacs: Iterable[Almanac],
    time_words: TimeWords,
    start: GpsTime,
    leaps: LeapSeconds | None = None,
) -> NDArray[np.int8]:
    """The +-1 symbols from `start` to the start of the next frame.

    There are 3000, except before a leap second. A dropped second cuts string 15 in half. An
    inserted one is filled with half a string, as if a frame had begun and been started again.
    """
    strings = frame_strings(ephemeris, almanacs, time_words, start, leaps)
    length_s = round(frame_start(start + FRAME_S + 2, leaps) - start)
    symbols = np.concatenate([string_symbols(string) for string in strings])
    return np.resize(symbols, length_s * SYMBOLS_PER_S)
