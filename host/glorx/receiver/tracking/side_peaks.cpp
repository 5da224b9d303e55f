// The evidence that side_peaks.py tests.

#include "kernel.hpp"

namespace side_peaks {

constexpr int VERY_EARLY = 0, VERY_LATE = std::size(TAP_DELAYS) - 1;
// The two taps differ by 0 prompts on the main peak, and by 1.4 or more on a side peak.
constexpr double BORDER = 0.75;

// For each 10 periods: that the replica is a quarter late, and that it is a quarter early.
// In noise alone the mean of both is 0.
void weigh_peaks(Array<const Period> periods, double doppler_hz, Array<double> evidence) {
    for (int64_t row = 0; row < evidence.rows; row++) {
        Complex prompt = 0, difference = 0;
        double energy = 0;
        for (int n = 0; n < PERIODS_PER_SYMBOL; n++) {
            const Period& period = periods[row * PERIODS_PER_SYMBOL + n];
            const Complex turn = turn_by(-fraction(doppler_hz * period.time_s));
            prompt += times(Complex(period.taps[PROMPT]), turn);
            difference += times(Complex(period.taps[VERY_LATE] - period.taps[VERY_EARLY]), turn);
            energy += power_of(Complex(period.taps[PROMPT]));
        }
        const double noise =
            (energy - power_of(prompt) / PERIODS_PER_SYMBOL) / (PERIODS_PER_SYMBOL - 1);
        const double power = power_of(prompt) - PERIODS_PER_SYMBOL * noise;
        const double imbalance = times(difference, std::conj(prompt)).real();
        evidence.row(row)[0] = imbalance - BORDER * power;
        evidence.row(row)[1] = -imbalance - BORDER * power;
    }
}
KERNEL(weigh_peaks)

}  // namespace side_peaks
