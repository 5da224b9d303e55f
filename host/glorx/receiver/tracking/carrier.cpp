// The PLL's steps, from periods to symbols. carrier.py describes the loop.

#include "kernel.hpp"

namespace carrier {

// Engineering choices, some decades apart so that the mixture covers what lies between: a good TCXO
// at rest, one whose Allan deviation is near 1e-10, an ordinary one (1e-10 of white frequency noise
// and 3e-10 of random walk), and a jerk of 1 g in a second (52 Hz/s).
constexpr double PROCESS_NOISE[MODELS][3] = {
    // phase (cycle^2/s), frequency (Hz^2/s), rate (Hz^2/s^3)
    {1e-5, 1e-4, 1e-4},
    {3e-4, 1e-1, 1e-1},
    {3e-2, 7e-1, 1e-2},
    {3e-3, 1e1, 2e3},
};
// This model's noise is there at any C/N0. The others are never wider than the C/N0 allows.
constexpr int ORDINARY = 2;
// The IMM's transition rate: a signal is expected to keep its ways for 20 s.
constexpr double SWITCHES_HZ = 0.05;
// The highest natural frequency in rad/s, over C/N0 in Hz. It holds the jitter near 9 degrees.
constexpr double WIDTH_PER_CN0 = 0.028;
// A noise bandwidth of 1 Hz, below which no oscillator can be followed; and a third of that.
constexpr double LEAST_WIDTH = 1.2, LEAST_CARRIED_WIDTH = 0.4;
// Under 19 dB-Hz the level is averaged for longer, which keeps it good to about 0.5 dB.
constexpr double STEADY_SNR = 0.08;
// A signal is taken to fade on by as much as it is below its mean over this time.
constexpr double TREND_S = 2.0;
// Below this in one period (36 dB-Hz), the two symbols of a bit are summed.
constexpr double PAIRING_SNR = 4.0;
// A symbol's sign is then wrong 3 times in 100,000, so a hard decision loses nothing.
constexpr double STRONG_SNR = 8.0;
// Half the log odds given to a predicted symbol: 400 to 1, which a clear symbol can overrule.
constexpr double KNOWN_LOG_ODDS = 3.0;
// Averaging times. The slow SNR is good to 0.2 dB at 30 dB-Hz; the quick one spans six symbols.
constexpr double SLOW_S = 1.0, QUICK_S = 0.06, NOISE_S = 2.0, TRUST_S = 0.3;

// The rows of a loop's `taps`, `moments` and `tally`, and the columns of the last.
enum Span { SYMBOL, GROUP };
enum Tally { PERIODS, TIMES, ENDS, INDEXES };

// What the decoder knows. `track_carrier` in carrier.py says what each is.
struct Advice {
    bool is_pilot;
    int64_t boundary;
    Array<const double> predicted;
};

double phase_after(const double state[3], double span_s) {
    return state[0] + (state[1] + state[2] * span_s / 2) * span_s;
}

// The IMM's mixing: each filter inherits from the others, by the transition probabilities.
void mix(Loop& loop, double span_s) {
    const Loop old = loop;
    const double leaves = min(SWITCHES_HZ * span_s, 1.0 / MODELS), stays = 1 - MODELS * leaves;
    for (int to = 0; to < MODELS; to++) {
        double* const state = loop.states[to];
        double shares[MODELS];
        loop.weights[to] = leaves + stays * old.weights[to];
        for (int m = 0; m < MODELS; m++) {
            shares[m] = old.weights[m] * (leaves + (m == to) * stays) / loop.weights[to];
            for (int i = 0; i < 3; i++)
                state[i] += shares[m] * (old.states[m][i] - old.states[to][i]);
        }
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < 3; j++) {
                double covariance = 0;
                for (int m = 0; m < MODELS; m++) {
                    const double spread =
                        (old.states[m][i] - state[i]) * (old.states[m][j] - state[j]);
                    covariance += shares[m] * (old.covariances[m][i][j] + spread);
                }
                loop.covariances[to][i][j] = covariance;
            }
    }
}

void predict(double x[3], double p[3][3], double t) {
    x[0] = phase_after(x, t);
    x[1] += x[2] * t;
    for (int i = 0; i < 3; i++) {
        p[0][i] += (p[1][i] + p[2][i] * t / 2) * t;
        p[1][i] += p[2][i] * t;
    }
    for (int i = 0; i < 3; i++) {
        p[i][0] = phase_after(p[i], t);
        p[i][1] += p[i][2] * t;
    }
}

// Returns the likelihood of the measured phase.
double correct(double x[3], double p[3][3], double phase, double variance) {
    const double spread = p[0][0] + variance, innovation = phase - x[0];
    const double row[] = {p[0][0], p[0][1], p[0][2]};
    for (int i = 0; i < 3; i++) {
        x[i] += row[i] / spread * innovation;
        for (int j = 0; j < 3; j++) p[i][j] -= row[i] * row[j] / spread;
    }
    return std::exp(-min(square(innovation) / (2 * spread), 200.0)) / std::sqrt(spread);
}

// Takes in a phase error, in cycles from the mixture's prediction.
void filter(Loop& loop, double time_s, double error, double variance, double cn0_hz) {
    const double t = max(time_s - loop.time_s, 0.0), phase = phase_after(loop.state, t) + error;
    const double width =
        max(WIDTH_PER_CN0 * cn0_hz, loop.is_carried ? LEAST_CARRIED_WIDTH : LEAST_WIDTH);
    const double density = 1 / (8 * square(PI) * cn0_hz), squared = square(width);
    const double limits[] = {density * squared / 4, density * square(squared) / 2,
                             density * squared * square(squared)};
    mix(loop, t);
    double total = 0;
    for (int m = 0; m < MODELS; m++) {
        const bool is_limited = m != ORDINARY || loop.is_carried;
        auto& p = loop.covariances[m];
        predict(loop.states[m], p, t);
        for (int i = 0; i < 3; i++)
            p[i][i] += (is_limited ? min(PROCESS_NOISE[m][i], limits[i]) : PROCESS_NOISE[m][i]) * t;
        loop.weights[m] *= correct(loop.states[m], p, phase, variance);
        total += loop.weights[m];
    }
    loop.time_s += t;
    std::fill_n(loop.state, 3, 0);
    for (int m = 0; m < MODELS; m++) {
        loop.weights[m] /= total;
        for (int i = 0; i < 3; i++) loop.state[i] += loop.weights[m] * loop.states[m][i];
    }
}

// A slow mean of the SNR, which starts again when a quick one clearly differs.
void follow_level(Loop& loop, double power, double periods) {
    const double seen = (power - 1) / periods, span_s = periods * CODE_PERIOD_S;
    const double slow_s = SLOW_S * max(STEADY_SNR / max(loop.snr, STEADY_SNR / 4), 1.0);
    loop.snr_age_s = min(loop.snr_age_s + span_s, slow_s);
    loop.snr += (seen - loop.snr) * span_s / loop.snr_age_s;
    loop.quick_snr += (seen - loop.quick_snr) * span_s / QUICK_S;
    const double snr = max(loop.snr, 0.0);
    const double sigma = std::sqrt((1 + 2 * periods * snr) * span_s / (2 * QUICK_S)) / periods;
    if (loop.quick_snr > 1.2 * snr + 6 * sigma + STEADY_SNR) {
        loop.snr = loop.quick_snr;
        loop.snr_age_s = QUICK_S;
    } else if (loop.quick_snr < 0.8 * snr - 3 * sigma) {
        loop.snr = loop.quick_snr = seen;
        loop.snr_age_s = 3 * span_s;
    }
}

// From the scatter of the prompts within the symbol.
void follow_noise(Loop& loop) {
    const double periods = loop.tally[SYMBOL][PERIODS], span_s = periods * CODE_PERIOD_S;
    if (periods <= 1) return;
    const double scatter =
        (loop.power - power_of(loop.taps[SYMBOL][PROMPT]) / periods) / (periods - 1);
    loop.noise_age_s = min(loop.noise_age_s + span_s, NOISE_S);
    loop.noise = max(loop.noise + (scatter - loop.noise) * span_s / loop.noise_age_s, 1.0);
}

struct PhaseError {
    double radians, variance;
    double share;  // of a pure PLL's information
};

// `prompt` is over the noise's amplitude. `known` is what its sign should be, times the faith in
// that from 0 to 1. A weak symbol's sign is a soft decision.
PhaseError discriminate(Complex prompt, double snr, double known) {
    const double amplitude = std::sqrt(snr), power = power_of(prompt);
    const double log_odds = 2 * amplitude * prompt.real() + KNOWN_LOG_ODDS * known;
    const double sign = std::abs(known) == 1 ? known : std::tanh(log_odds);
    if (power > STRONG_SNR && (snr > STRONG_SNR || power > 4 * STRONG_SNR))
        return {std::arg(sign < 0 ? -prompt : prompt), 0.5 / power, 1};
    const double share = 1 - std::exp(-0.78 * (2 * snr + KNOWN_LOG_ODDS * std::abs(known)));
    return {prompt.imag() * sign / (amplitude * share), 0.5 / (snr * share), share};
}

// The slope of the sum's power over frequency. `moment` is scaled as the row's taps are.
void measure_frequency(Symbol& row, Complex moment) {
    if (row.periods % PERIODS_PER_SYMBOL) return;
    const Complex prompt = row.taps[PROMPT];
    const double power = max(row.periods * row.snr, power_of(prompt) / 8);
    const double spread = (square(row.periods) - 1) / 12.0;
    const double slope = 2 * PI * CODE_PERIOD_S * spread * power;
    row.offset_hz = times(moment, std::conj(prompt)).imag() / slope;
    row.offset_weight = 2 * square(slope) / (spread * (1 + power));
}

// The part of the row that every symbol has.
void describe_symbol(Loop& loop, Symbol& row) {
    row.index = loop.symbol;
    row.snr = max(loop.snr, LEAST_SNR);
    const double above = std::log(row.snr) - loop.mean_log_snr;
    loop.mean_log_snr += above * loop.tally[SYMBOL][PERIODS] * CODE_PERIOD_S / TREND_S;
    row.fading = std::exp(min(above, 0.0));
    const double scale = 1 / (PERIODS_PER_SYMBOL * std::sqrt(row.snr * loop.noise));
    row.prompt = Complex64(loop.taps[SYMBOL][PROMPT] * scale);
    for (int edge = 0; edge < PERIODS_PER_SYMBOL; edge++)
        row.edges[edge] = loop.edges[edge] / (PERIODS_PER_SYMBOL * loop.noise);
    for (int n = 0; n < DATA_SYMBOLS; n++) row.data[n] = std::exchange(loop.data[n], 0) * scale;
}

void add_to_group(Loop& loop, double sign) {
    const Complex moment = std::exchange(loop.moments[SYMBOL], 0);
    loop.moments[GROUP] += sign * (moment + loop.tally[GROUP][PERIODS] * loop.taps[SYMBOL][PROMPT]);
    for (int tap = 0; tap < TAPS; tap++)
        loop.taps[GROUP][tap] += sign * std::exchange(loop.taps[SYMBOL][tap], 0);
    for (int n = 0; n < 4; n++) loop.tally[GROUP][n] += std::exchange(loop.tally[SYMBOL][n], 0);
    loop.power = 0;
}

// Fills in the rest of the row, and steers the loop. `known` is the sign expected, or 0.
void end_group(Loop& loop, Symbol& row, double known, bool is_pilot) {
    double* const tally = loop.tally[GROUP];
    const double periods = tally[PERIODS], time_s = tally[TIMES] / periods;
    const double amplitude = std::sqrt(periods * loop.noise);
    for (int tap = 0; tap < TAPS; tap++)
        row.taps[tap] = Complex64(std::exchange(loop.taps[GROUP][tap], 0) / amplitude);
    row.periods = periods;
    row.end_s = tally[ENDS] / periods;
    row.epoch = tally[INDEXES] / periods + 1;
    std::fill_n(tally, 4, 0);
    measure_frequency(row, std::exchange(loop.moments[GROUP], 0) / amplitude);

    const Complex prompt = row.taps[PROMPT];
    if (known && !is_pilot) {
        const double agreement =
            clamp(known * prompt.real() / std::sqrt(periods * row.snr), -2.0, 2.0);
        loop.trust += (agreement - loop.trust) * periods * CODE_PERIOD_S / TRUST_S;
        known *= clamp(2 * loop.trust - 0.6, 0.0, 0.99);
    }
    PhaseError error = discriminate(prompt, periods * row.snr, known);
    if (loop.is_open) error = {0, 1e9, error.share};
    const double caution = loop.is_carried ? max(row.fading, MOST_LAG) : 1;
    const double cn0_hz = caution * error.share * row.snr / CODE_PERIOD_S;
    filter(loop, time_s, error.radians / (2 * PI), error.variance / caution / square(2 * PI),
           cn0_hz);
    follow_level(loop, power_of(prompt), periods);
}

// The second symbol of a pair over the first: by the meander, or by the time mark.
double second_of_pair(int64_t place) {
    const int64_t in_mark = place / 2 * 2 - (STRING_SYMBOLS - std::size(TIME_MARK));
    return in_mark >= 0 && TIME_MARK[in_mark] == TIME_MARK[in_mark + 1] ? 1 : -1;
}

Symbol end_symbol(Loop& loop, const Advice& advice) {
    Symbol row = {};
    follow_noise(loop);
    describe_symbol(loop, row);
    const bool has_boundary = advice.boundary >= 0, joins = loop.tally[GROUP][PERIODS] > 0;
    const int64_t place = has_boundary ? modulo(row.index - advice.boundary, STRING_SYMBOLS) : 0;
    const double sign = joins && !advice.is_pilot ? second_of_pair(place) : 1;
    add_to_group(loop, sign);
    const bool can_pair = advice.is_pilot || (has_boundary && place % 2 == 0);
    if (joins || !can_pair || row.snr > PAIRING_SNR) {
        const double predicted = advice.predicted[modulo(row.index, advice.predicted.size)];
        end_group(loop, row, advice.is_pilot ? 1 : sign * predicted, advice.is_pilot);
    }
    row.time_s = loop.time_s;
    std::copy_n(loop.state, 3, row.state);
    return row;
}

// If dumps were lost, it starts clean.
void begin_symbol(Loop& loop, int64_t symbol) {
    if (loop.tally[SYMBOL][PERIODS] || symbol != loop.symbol + 1) {
        for (const Span span : {SYMBOL, GROUP}) {
            std::fill_n(loop.taps[span], TAPS, 0);
            std::fill_n(loop.tally[span], 4, 0);
            loop.moments[span] = 0;
        }
        std::fill_n(loop.data, DATA_SYMBOLS, 0);
        loop.power = loop.datum = 0;
    }
    loop.symbol = symbol;
}

// The energy of the symbol that would end with this period.
void try_edge(Loop& loop, Complex prompt, int place, Array<const double> overlay) {
    loop.prompts[place] = prompt;
    const int edge = (place + 1) % PERIODS_PER_SYMBOL;
    Complex total = 0;
    for (int n = 0, at = edge; n < PERIODS_PER_SYMBOL; n++) {
        total += overlay[n] * loop.prompts[at];
        if (++at == PERIODS_PER_SYMBOL) at = 0;
    }
    loop.edges[edge] = power_of(total);
}

void add_data(Loop& loop, Complex side, int64_t index, Array<const Complex> overlay) {
    const int64_t place = modulo(index, overlay.size);
    loop.datum += times(side, overlay[place]).real();
    if (place == overlay.size - 1)
        loop.data[modulo(index, PERIODS_PER_SYMBOL) / overlay.size] = std::exchange(loop.datum, 0);
}

// Returns how many rows it has filled.
int64_t track_carrier(Array<Loop> loops, Array<const Period> periods, Array<const double> overlay,
                      Array<const Complex> data_overlay, int64_t boundary,
                      Array<const double> predicted, Array<Symbol> rows) {
    Loop& loop = loops[0];
    const Advice advice{data_overlay.size > 0, boundary, predicted};
    int64_t made = 0;
    for (const Period& period : periods) {
        const int64_t symbol = floor_divide(period.index, PERIODS_PER_SYMBOL);
        const int place = modulo(period.index, PERIODS_PER_SYMBOL);
        if (symbol != loop.symbol) begin_symbol(loop, symbol);
        const Complex turn =
            turn_by(-fraction(phase_after(loop.state, period.time_s - loop.time_s)));
        Complex taps[TAPS];
        for (int tap = 0; tap < TAPS; tap++) {
            taps[tap] = times(Complex(period.taps[tap]), turn);
            loop.taps[SYMBOL][tap] += taps[tap] * overlay[place];
        }
        loop.moments[SYMBOL] += taps[PROMPT] * (place * overlay[place]);
        try_edge(loop, taps[PROMPT], place, overlay);
        if (advice.is_pilot) add_data(loop, taps[SIDE], period.index, data_overlay);
        loop.power += power_of(taps[PROMPT]);
        loop.tally[SYMBOL][PERIODS] += 1;
        loop.tally[SYMBOL][TIMES] += period.time_s;
        loop.tally[SYMBOL][ENDS] += period.end_s;
        loop.tally[SYMBOL][INDEXES] += period.index;
        if (place == PERIODS_PER_SYMBOL - 1 && made < rows.size)
            rows[made++] = end_symbol(loop, advice);
    }
    return made;
}
KERNEL(track_carrier)

}  // namespace carrier
