// The grid that pull_in.py searches.

#include "kernel.hpp"

namespace pull_in {

double energy_of(Array<Complex> values, Array<const int64_t> indexes, int64_t edge,
                 Array<const double> overlay) {
    double energy = 0;
    for (int64_t n = 0; n < values.size;) {
        const int64_t first = indexes[n] - modulo(indexes[n] - edge, PERIODS_PER_SYMBOL);
        Complex sum = 0;
        int count = 0;
        for (; n < values.size && uint64_t(indexes[n] - first) < PERIODS_PER_SYMBOL; n++, count++)
            sum += values[n] * overlay[indexes[n] - first];
        energy += power_of(sum) / count;
    }
    return energy;
}

// Energy of the symbol sums: a row for each frequency, which lie `turns` apart, and a column for
// each edge. It uses the values up.
void symbol_energies(Array<Complex> values, Array<const Complex> turns,
                     Array<const int64_t> indexes, Array<const int64_t> edges,
                     Array<const double> overlay, Array<double> energies) {
    for (int64_t step = 0; step < energies.rows; step++) {
        for (int64_t column = 0; column < edges.size; column++)
            energies.row(step)[column] = energy_of(values, indexes, edges[column], overlay);
        for (int64_t n = 0; n < values.size; n++) values[n] = times(values[n], turns[n]);
    }
}
KERNEL(symbol_energies)

}  // namespace pull_in
