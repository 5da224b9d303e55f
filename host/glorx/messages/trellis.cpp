// The forward and backward sums of trellis.py, which says what the arrays hold.

#include "kernel.hpp"

namespace trellis {

constexpr int STATES = 3, SYNDROMES = 256;

// Chances for each bit: of a slip with no warning, that the signal goes, and that it comes back.
// These are for a PLL near its threshold, with one string in 17 spoilt. A string that a slip
// explains then has odds of 2e-4 at best, since three slips would explain some 750 others.
constexpr double SLIP = 5e-4, FADE = 2e-4, RETURN = 0.1;
constexpr double TRANSITIONS[STATES][STATES] = {
    {1 - SLIP - FADE, SLIP, FADE},
    {SLIP, 1 - SLIP - FADE, FADE},
    {RETURN / 2, RETURN / 2, 1 - RETURN},
};
constexpr double FIRST[STATES] = {0.5, 0.5, FADE / RETURN};
constexpr double LEAST_LOG = -100;  // Keeps products from underflowing.

// Of +1, -1 and no signal in Gaussian noise, for each bit, over the largest of the three.
struct Likelihoods {
    double of[STRING_BITS][STATES];

    Likelihoods(Array<const double> llrs, Array<const double> means) {
        for (int i = 0; i < STRING_BITS; i++) {
            const double logs[] = {llrs[i] / 2, -llrs[i] / 2, means[i] / 4};
            const double most = max({logs[0], logs[1], logs[2]});
            for (int k = 0; k < STATES; k++) of[i][k] = std::exp(max(logs[k] - most, LEAST_LOG));
        }
    }
};

struct Sums {
    double of[STATES][SYNDROMES];
};

// In the relative code, a one turns the sign.
int turned(int state) { return state == ABSENT ? state : 1 - state; }

int column_of(int bit) { return HAMMING_COLUMNS[STRING_BITS - 1 - bit]; }

// From the syndrome 0 at the end, by the heaviest branch at each bit.
void trace_back(const Sums* forward, Array<const double> allowed, Array<uint8_t> bits) {
    const auto& last = forward[STRING_BITS - 1].of;
    int state = 0, syndrome = 0;
    for (int k = 0; k < STATES; k++)
        if (last[k][0] > last[state][0]) state = k;
    for (int i = STRING_BITS - 1; i > 0; i--) {
        double most = -1;
        int source = 0;
        for (int bit = 0; bit < 2; bit++)
            for (int k = 0; k < STATES; k++) {
                double weight =
                    forward[i - 1].of[k][syndrome ^ bit * column_of(i)] * allowed[2 * i + bit];
                weight *= TRANSITIONS[k][bit ? turned(state) : state];
                if (weight > most) {
                    most = weight;
                    source = k;
                    bits[i] = bit;
                }
            }
        state = source;
        syndrome ^= bits[i] * column_of(i);
    }
}

double weigh_strings(Array<const double> llrs, Array<const double> means,
                     Array<const double> allowed, Array<uint8_t> bits) {
    const Likelihoods heard(llrs, means);
    const auto& t = TRANSITIONS;
    std::vector<Sums> forward(STRING_BITS);
    for (int k = 0; k < STATES; k++) forward[0].of[k][0] = FIRST[k] * heard.of[0][k];
    for (int i = 1; i < STRING_BITS; i++) {
        const auto& old = forward[i - 1].of;
        double moved[STATES][SYNDROMES];
        for (int k = 0; k < STATES; k++)
            for (int s = 0; s < SYNDROMES; s++)
                moved[k][s] = old[0][s] * t[0][k] + old[1][s] * t[1][k] + old[2][s] * t[2][k];
        for (int k = 0; k < STATES; k++) {
            const double zero = heard.of[i][k] * allowed[2 * i],
                         one = heard.of[i][k] * allowed[2 * i + 1];
            for (int s = 0; s < SYNDROMES; s++)
                forward[i].of[k][s] = zero * moved[k][s] + one * moved[turned(k)][s ^ column_of(i)];
        }
    }
    trace_back(forward.data(), allowed, bits);
    const auto& last = forward.back().of;
    return last[0][0] + last[1][0] + last[2][0];
}
KERNEL(weigh_strings)

double follow_channel(Array<const double> llrs, Array<const double> means, Array<const double> sent,
                      Array<double> chances) {
    auto heard = Likelihoods(llrs, means);
    for (int i = 0; i < STRING_BITS; i++) {
        const double plus = heard.of[i][0], minus = heard.of[i][1], chance = (1 + sent[i]) / 2;
        heard.of[i][0] = chance * plus + (1 - chance) * minus;
        heard.of[i][1] = chance * minus + (1 - chance) * plus;
        for (int k = 0; k < STATES; k++) {
            double before = i ? 0 : FIRST[k];
            for (int j = 0; i && j < STATES; j++)
                before += chances[STATES * (i - 1) + j] * TRANSITIONS[j][k];
            chances[STATES * i + k] = before * heard.of[i][k];
        }
    }
    const double* const last = chances.row(STRING_BITS - 1);
    const double total = last[0] + last[1] + last[2];
    double backward[STATES] = {1, 1, 1};
    for (int i = STRING_BITS - 1; i >= 0; i--) {
        double later[STATES];
        for (int k = 0; k < STATES; k++) later[k] = backward[k] * heard.of[i][k];
        for (int k = 0; k < STATES; k++) {
            const double* const row = TRANSITIONS[k];
            chances[STATES * i + k] *= backward[k] / max(total, 1e-300);
            backward[k] = row[0] * later[0] + row[1] * later[1] + row[2] * later[2];
        }
    }
    return total;
}
KERNEL(follow_channel)

}  // namespace trellis
