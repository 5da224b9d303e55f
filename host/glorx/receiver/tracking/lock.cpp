// The evidence that the lock detectors add up. lock.py describes them.

#include "kernel.hpp"

namespace detectors {

// The weakest level that is allowed for falls by 1 dB a second, so a signal that goes is soon
// missed; and by 15 dB a second while the signal is in no doubt.
constexpr double FALL_PER_S = 0.23, QUICK_FALL_PER_S = 3.5;
// The side tap's mean power, and what noise can make of it. More is a ghost, which is no signal.
constexpr double SIDE_S = 2.0, SIDE_NOISE = 1.35;
// No symbol counts for more than this against the phase, so that one glitch is no loss.
constexpr double CLEAREST = 6.0;
// Noise alone makes the side tap this loud once in 400 symbols.
constexpr double LOUD_SIDE = 6.0;
// Only changes of sign tell edges apart. The time mark can go four symbols without one.
constexpr double MOST_FOR_AN_EDGE = 3.0;
// Keeps the sums from wandering off while there is no signal.
constexpr double EDGE_LEAK = 0.05;

// The log odds of a signal of this SNR, against noise alone.
double for_signal(double power, double snr) { return power * snr / (1 + snr) - std::log1p(snr); }

void follow_fade(Lock& lock, double coming_snr, double span_s) {
    const double fall_per_s = lock.against_signal ? FALL_PER_S : QUICK_FALL_PER_S;
    const double least = max(lock.weakest_snr * (1 - fall_per_s * span_s), WEAKEST_SNR);
    lock.weakest_snr = min(max(coming_snr, least), USUAL_SNR);
}

void watch_signal(Lock& lock, const Symbol& symbol, double power, double side) {
    const double span_s = symbol.periods * CODE_PERIOD_S;
    lock.side_power += (side - lock.side_power) * span_s / SIDE_S;
    follow_fade(lock, symbol.snr * symbol.fading, span_s);
    if (lock.side_power > SIDE_NOISE) power /= lock.side_power;
    lock.against_signal -= for_signal(power, lock.weakest_snr * symbol.periods);
    lock.for_weakest += for_signal(power, WEAKEST_SNR * symbol.periods);
    if (lock.against_signal <= 0) lock.against_signal = lock.for_weakest = 0;
}

void watch_edges(Lock& lock, const Symbol& symbol) {
    const double snr = symbol.snr * PERIODS_PER_SYMBOL;
    for (int edge = 1; edge < PERIODS_PER_SYMBOL; edge++) {
        const double gain = (symbol.edges[edge] - symbol.edges[0]) * snr / (1 + snr);
        const double step = clamp(gain, -MOST_FOR_AN_EDGE, MOST_FOR_AN_EDGE) - EDGE_LEAK;
        lock.for_edges[edge] = max(lock.for_edges[edge] + step, 0.0);
    }
}

// The odds of a prompt on the real axis, against one at any angle.
void watch_phase(Lock& lock, const Symbol& symbol, Complex prompt) {
    const double size = std::sqrt(power_of(prompt)),
                 level = symbol.snr * max(symbol.fading, MOST_LAG);
    const double clarity = min(2 * size * std::sqrt(level * symbol.periods), CLEAREST);
    double any_angle = 0;
    for (int n = 0; n < 4; n++)
        any_angle += std::cosh(clarity * std::cos((2 * n + 1) * PI / 16)) / 4;
    const double on_axis = std::cosh(clarity * prompt.real() / max(size, 1e-9));
    lock.against_phase = max(lock.against_phase - std::log(on_axis / any_angle), 0.0);
}

// Returns how many symbols may have slipped.
int64_t watch_lock(Array<Lock> locks, Array<const Symbol> symbols, bool side_is_empty) {
    Lock& lock = locks[0];
    int64_t slips = 0;
    for (const Symbol& symbol : symbols) {
        watch_edges(lock, symbol);
        if (!symbol.periods) continue;
        const Complex prompt = symbol.taps[PROMPT];
        const double power = power_of(prompt),
                     side = side_is_empty ? power_of(symbol.taps[SIDE]) : 1;
        watch_signal(lock, symbol, power, side);
        const bool is_flat = side > max(LOUD_SIDE, power / 2);
        lock.against_code = max(lock.against_code + (is_flat ? 1 : -0.5), 0.0);
        watch_phase(lock, symbol, prompt);
        const bool is_across = std::abs(prompt.imag()) > max(4.0, 2 * std::abs(prompt.real()));
        slips += lock.against_phase > PHASE_LOST || is_across;
    }
    return slips;
}
KERNEL(watch_lock)

}  // namespace detectors
