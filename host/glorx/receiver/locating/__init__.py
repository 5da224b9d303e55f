"""Position and time from code phases and Dopplers, with no decoding: coarse-time navigation.

`search` names the satellites and finds the whole code periods that each range lacks.
`glorx.solution.coarse_time` then makes the fix. `recorded` does both for a recording.
"""
