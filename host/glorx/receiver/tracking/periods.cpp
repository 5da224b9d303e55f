// Dumps to periods. `Tuning` in periods.py says what the numbers are.

#include "kernel.hpp"

namespace periods {

// `index` and `end_s` are those of the period before, or -1 and NaN. Returns how many it made.
int64_t convert_dumps(Array<const Dump> dumps, Array<const int64_t> samples, double first_s,
                      double first_cycles, double rate_hz, double offset_hz, double carrier_hz,
                      double block_s, double lag_s, int64_t index, double end_s,
                      Array<Period> out) {
    const double half = std::nearbyint(rate_hz * CODE_PERIOD_S / 2);
    int64_t made = 0;
    for (int64_t n = 0; n < dumps.size; n++) {
        const Dump& dump = dumps[n];
        const double step = dump.carrier_step / 0x1p32;
        const double nco_hz = wrapped(step * rate_hz - offset_hz, rate_hz);
        const double dump_s = first_s + samples[n] / rate_hz;
        const double edge_s = dump_s + ((dump.edge + 0.5) / 0x1p16 - 1) * block_s + lag_s;
        const double elapsed = (edge_s - end_s) * (1 + nco_hz / carrier_hz) / CODE_PERIOD_S;
        if (elapsed < 0.5) continue;
        Period& period = out[made++];
        period.index = index += std::isnan(elapsed) ? 1 : std::llrint(elapsed);
        period.time_s = dump_s - half / rate_hz;
        period.end_s = end_s = edge_s;
        period.nco_hz = nco_hz;
        const double cycles =
            (dump.carrier_phase + 0.5) / 0x1p16 - step * half - fraction(offset_hz * period.time_s);
        const Complex turn = turn_by(fraction(cycles - first_cycles));
        for (int tap = 0; tap < TAPS; tap++)
            period.taps[tap] =
                Complex64(times(Complex(dump.taps[2 * tap], dump.taps[2 * tap + 1]), turn));
    }
    return made;
}
KERNEL(convert_dumps)

}  // namespace periods
