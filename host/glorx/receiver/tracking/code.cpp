// The DLL's steps. code.py describes the loop.

#include "kernel.hpp"

namespace dll {

// Times the chip's length: 1e-3 m^2/s on FDMA. The sharper L3 code so keeps its lead over time.
constexpr double BIAS_NOISE_M_S = 1.7e-6;
// Lets the drift wander by the ionosphere's figure below in a quarter of an hour.
constexpr double DRIFT_NOISE_M2_S3 = 1e-7;
// Twice the rate of the delay, for a low satellite under a busy ionosphere.
constexpr double IONOSPHERE_DRIFT_MPS = 0.01;
// How wrong the discriminator's slope may be, as the front end's filter is unknown.
constexpr double SLOPE_ERROR = 0.3;
// A replica this near the signal (3 m) leaves the slope no room to matter.
constexpr double SETTLED_BLOCKS = 0.02;
// A test on the mean innovation. Noise trips it once in some days.
constexpr double WATCH_S = 1.5, ALARM_SIGMAS = 4.5;

// Innovations that keep one sign mean that the bias moves more than was thought.
// Returns the sigmas that count as an alarm.
double watch_innovation(Code& code, double sigmas, double spread, double span_s) {
    const double share = span_s / WATCH_S, surprise = sigmas - code.mean_innovation;
    code.mean_innovation += surprise * share;
    code.excess_variance += (square(surprise) - 1 - code.excess_variance) * share;
    const double alarm = ALARM_SIGMAS * std::sqrt(1 + max(code.excess_variance, 0.0));
    if (std::abs(code.mean_innovation) > alarm * std::sqrt(share / 2)) {
        const double error_m2 = square(std::exchange(code.mean_innovation, 0)) * spread;
        code.covariance[0] += 4 * error_m2;
        code.covariance[2] += error_m2 / square(4 * WATCH_S);
    }
    return alarm;
}

// The result, in which a drift that is no alarm is taken to be the ionosphere's alone.
void conclude(Code& code, double alarm) {
    const double *const x = code.state, *const p = code.covariance;
    const double drift_variance = p[2] + square(IONOSPHERE_DRIFT_MPS);
    const double pull = (square(x[1]) < square(alarm) * drift_variance) / drift_variance;
    code.bias_m = x[0] - p[1] * pull * x[1];
    code.drift_mps = x[1] - p[2] * pull * x[1];
    code.sigma_m = std::sqrt(max(p[0] - square(p[1]) * pull, 0.0));
}

// Early and late are a block apart, on a triangle that two averages over a block round off.
void track_code(Array<Code> codes, Array<const Symbol> symbols, double wavelength_m, double chip_m,
                double block_m, bool has_phase) {
    Code& code = codes[0];
    double *const x = code.state, *const p = code.covariance;
    const double width = block_m / chip_m;
    const double slope = 1.5 / (chip_m * (1 - width / 3)), decorrelation = 2 * width / (3 - width);
    double misses_m = 0, miss_sigmas = 0;
    int count = 0;
    for (const Symbol& symbol : symbols) {
        if (!symbol.periods) continue;
        const double time_s = symbol.end_s, span_s = symbol.periods * CODE_PERIOD_S;
        const double carrier_m =
            (symbol.state[0] + symbol.state[1] * (time_s - symbol.time_s)) * wavelength_m;
        const double replica_m =
            (symbol.epoch * CODE_PERIOD_S - time_s) * SPEED_OF_LIGHT_MPS - carrier_m;
        if (std::isnan(code.time_s)) {
            code.time_s = time_s;
            x[0] = replica_m;
        }

        const double t = time_s - std::exchange(code.time_s, time_s);
        x[0] += x[1] * t;
        if (!has_phase && symbol.offset_weight) {
            const double metres_per_hz = wavelength_m * span_s;
            x[0] += symbol.offset_hz * metres_per_hz;
            p[0] += square(metres_per_hz) / symbol.offset_weight;
        }
        const double doubt_m =
            SLOPE_ERROR * max(std::abs(x[0] - replica_m) - SETTLED_BLOCKS * block_m, 0.0);
        p[0] += (2 * p[1] + p[2] * t + BIAS_NOISE_M_S * chip_m + square(doubt_m)) * t;
        p[1] += p[2] * t;
        p[2] += DRIFT_NOISE_M2_S3 * t;

        const Complex prompt = symbol.taps[PROMPT];
        const Complex difference = symbol.taps[PROMPT - 1] - symbol.taps[PROMPT + 1];
        const double power = max(symbol.snr * symbol.periods, power_of(prompt) / 8);
        const double imbalance = times(difference, std::conj(prompt)).real();
        const double innovation_m = replica_m + imbalance / (power * slope) - x[0];
        const double spread = p[0] + decorrelation * (power + 1) / square(power * slope);
        const double sigmas = innovation_m / std::sqrt(spread);
        misses_m += innovation_m;
        miss_sigmas += sigmas;
        count++;
        x[0] += p[0] / spread * innovation_m;
        x[1] += p[1] / spread * innovation_m;
        p[2] -= square(p[1]) / spread;
        p[1] -= p[0] * p[1] / spread;
        p[0] -= square(p[0]) / spread;

        conclude(code, watch_innovation(code, sigmas, spread, span_s));
        code.lateness_m = code.bias_m - replica_m;
    }
    code.miss_m = misses_m / max(count, 1);
    code.miss_sigmas = miss_sigmas / std::sqrt(max(count, 1));
}
KERNEL(track_code)

}  // namespace dll
