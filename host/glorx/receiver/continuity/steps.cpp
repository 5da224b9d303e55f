// Looking through the latest prompts of all signals for a common step. See steps.py.

#include "kernel.hpp"

namespace steps {

// For the levels of weak signals: nine of 25 dB-Hz show a collapse in this many periods.
constexpr int64_t LONG_WINDOW = 100;
// Of the history, the periods at which a step can have come to light since the last look.
constexpr int64_t NEW = 115;
// Of the power. A code that has moved by 0.4 chip leaves as much.
constexpr double LEFT_BY_A_COLLAPSE = 0.4;
// How well even a strong signal's power is foreseen, in parts of itself.
constexpr double LEVEL_DOUBT = 0.15;
// Of a doubled phase: what a Doppler that is 0.7 Hz off makes between two windows.
constexpr double PHASE_DOUBT_RAD = 0.1;
constexpr double WORST_PHASE_SIGMA_RAD = 0.45;

void fill_prompts(Array<Complex> row, Array<const Period> periods, Array<const Loop> loops,
                  double first_s) {
    const Loop& loop = loops[0];
    const double scale = 1 / std::sqrt(loop.noise);
    for (const Period& period : periods) {
        const double column = (period.time_s - first_s) / CODE_PERIOD_S;
        if (!(0 <= column && column < row.size)) continue;
        const double since_s = period.time_s - loop.time_s;
        const double cycles = (loop.state[1] + loop.state[2] * since_s / 2) * since_s;
        row[int64_t(column)] = times(Complex(period.taps[PROMPT]), turn_by(-cycles)) * scale;
    }
}
KERNEL(fill_prompts)

// From each signal's mean SNR over some periods, and what it should have been.
// NaN stands for no measurement. Strong signals count alike, and weak ones by their noise.
bool is_collapsed(Array<const double> snrs, Array<const double> expected, int64_t periods) {
    double total = 1e-9, weighted = 0;
    for (int64_t n = 0; n < snrs.size; n++) {
        if (std::isnan(snrs[n])) continue;
        const double usual = expected[n];
        const double weight =
            1 / ((1 + 2 * usual) / (periods * square(usual)) + square(LEVEL_DOUBT));
        total += weight;
        weighted += weight * snrs[n] / usual;
    }
    const double left = weighted / total;
    return left < LEFT_BY_A_COLLAPSE && square(1 - left) * total > square(STEP_SIGMAS);
}
KERNEL(is_collapsed)

double mean_snr(const Complex* prompts, int64_t window) {
    double energy = 0;
    int64_t count = 0;
    for (int64_t n = 0; n < window; n++) {
        energy += power_of(prompts[n]);
        count += prompts[n] != 0.0;
    }
    return count > 0.75 * window ? energy / count - 1 : NAN;
}

// The column before the first window that shows one, or -1.
int64_t find_collapse(Array<const Complex> table, Array<const double> expected) {
    const int64_t history = table.columns();
    std::vector<double> snrs(table.rows);
    const auto shows_one = [&](int64_t end, int64_t window) {
        for (int64_t n = 0; n < table.rows; n++)
            snrs[n] = mean_snr(&table[n * history + end - window + 1], window);
        return is_collapsed({snrs.data(), table.rows, table.rows}, expected, window);
    };
    for (int64_t end = history - NEW; table.rows && end < history; end += 2)
        if (shows_one(end, STEP_WINDOW)) return end - STEP_WINDOW;
    return shows_one(history - 1, LONG_WINDOW) ? history - 1 - LONG_WINDOW : -1;
}
KERNEL(find_collapse)

struct MeanPhase {
    double phase = 0, variance = INFINITY;
};

// Of a window's squares, which have no data. The variance is that of noise, or their own scatter.
MeanPhase mean_phase(const Complex* squares) {
    Complex total = 0;
    for (int n = 0; n < STEP_WINDOW; n++) total += squares[n];
    const double power = power_of(total);
    if (!(power > 0)) return {};
    double scatter = 0;
    for (int n = 0; n < STEP_WINDOW; n++)
        scatter += square(times(squares[n], std::conj(total)).imag());
    return {std::arg(total), max(scatter / power, 2 * std::sqrt(power) + STEP_WINDOW) / power};
}

// How badly one angle fits the jumps of all signals.
double misfit_of(const std::vector<double>& jumps, const std::vector<double>& weights) {
    Complex common = 0;
    for (size_t n = 0; n < jumps.size(); n++) common += std::polar(weights[n], jumps[n]);
    double misfit = 0;
    for (size_t n = 0; n < jumps.size(); n++)
        misfit += weights[n] * square(wrapped(jumps[n] - std::arg(common), 2 * PI));
    return misfit;
}

// The column at which the doubled phases part most clearly, or -1.
int64_t find_jump(Array<const Complex> squares) {
    const int64_t signals = squares.rows, history = squares.columns();
    std::vector<MeanPhase> means(squares.size);
    for (int64_t n = 0; n < signals; n++)
        for (int64_t first = history - NEW - 2 * STEP_WINDOW - 1; first <= history - STEP_WINDOW;
             first++)
            means[n * history + first] = mean_phase(&squares[n * history + first]);

    std::vector<double> jumps(signals), weights(signals);
    int64_t best = -1;
    double best_misfit = square(STEP_SIGMAS) + 2 * signals;
    for (int64_t column = history - NEW; column < history - STEP_WINDOW; column++) {
        int jumped = 0, judged = 0;
        for (int64_t n = 0; n < signals; n++) {
            const MeanPhase* const here = &means[n * history + column];
            const MeanPhase after = here[1], before = here[-STEP_WINDOW],
                            earlier = here[-2 * STEP_WINDOW - 1];
            const double variance = after.variance + before.variance + square(PHASE_DOUBT_RAD);
            jumps[n] = wrapped(after.phase - before.phase, 2 * PI);
            weights[n] = variance < square(WORST_PHASE_SIGMA_RAD) ? 1 / variance : 0;
            // A Doppler that is off makes the same step between any two windows.
            const double sudden = wrapped(jumps[n] - (before.phase - earlier.phase), 2 * PI);
            jumped += min(square(jumps[n]), square(sudden)) * weights[n] > square(STEP_SIGMAS);
            judged += weights[n] > 0;
        }
        if (jumped < max(2.0, judged / 4.0)) continue;
        if (const double misfit = misfit_of(jumps, weights); misfit > best_misfit) {
            best = column;
            best_misfit = misfit;
        }
    }
    return best;
}
KERNEL(find_jump)

}  // namespace steps
