// The Viterbi decoder's steps.

#include "kernel.hpp"

namespace convolutional {

constexpr int STATES = 1 << MEMORY_BITS;

// Register exchange: each state carries the last 64 inputs of its best path, newest lowest.
// `levels` has the two symbols for each content of the encoder's stages.
void extend_paths(Array<const double> symbols, Array<const double> levels, Array<double> metrics,
                  Array<uint64_t> paths, Array<uint8_t> bits) {
    for (int64_t n = 0; n < bits.size; n++) {
        double new_metrics[STATES];
        uint64_t new_paths[STATES];
        int best = 0;
        for (int state = 0; state < STATES; state++) {
            const int stages = 2 * state;
            // The two ways in differ in the oldest stage, which both generators tap.
            const double match =
                levels[2 * stages] * symbols[2 * n] + levels[2 * stages + 1] * symbols[2 * n + 1];
            const int even = stages % STATES;
            const bool by_odd = metrics[even + 1] - match > metrics[even] + match;
            new_metrics[state] = metrics[even + by_odd] + (by_odd ? -match : match);
            new_paths[state] = paths[even + by_odd] << 1 | (state >= STATES / 2);
            if (new_metrics[state] > new_metrics[best]) best = state;
        }
        bits[n] = new_paths[best] >> DECISION_DELAY_BITS & 1;
        for (int state = 0; state < STATES; state++) {
            metrics[state] = new_metrics[state] - new_metrics[best];
            paths[state] = new_paths[state];
        }
    }
}
KERNEL(extend_paths)

}  // namespace convolutional
