"""The loops, which run on dumps and never wait for the hardware NCOs.

Dumps become `periods`. `pull_in` finds frequency and symbol edges in a batch of them, `carrier`
sums them into symbols, and `code` and `lock` work on those. `loops` joins the five, and on BOC asks
`side_peaks` as well. `boundary` finds the strings of a signal without phase lock.
"""
