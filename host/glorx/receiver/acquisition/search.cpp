// What a search does to every cell, before and after its FFTs. See search.py and deep.py.

#include "kernel.hpp"
#include "points.hpp"
#include "transform.hpp"

namespace search {

// The spectrum's bins for a Doppler's row. Neighbouring rows take the combs in turn.
const Complex64* comb_of(Array<const Complex64> combs, int64_t row) {
    return combs.row(row % combs.rows) + row / combs.rows;
}

template <class Power>
void add_shifted(float* __restrict sums, int64_t cells, int64_t shift, Power power_at) {
    const int64_t rest = cells - shift;
    for (int64_t cell = 0; cell < rest; cell++) sums[cell] += power_at(shift + cell);
    for (int64_t cell = 0; cell < shift; cell++) sums[rest + cell] += power_at(cell);
}

// Each row of `out` becomes the comb of its Doppler, from row `first` on, times the code's lines.
// `matched` has those for each fraction of a cell, and `shifts` count in such fractions.
void weigh_combs(Array<const Complex64> combs, int64_t first, Array<const Complex64> matched,
                 Array<const int64_t> shifts, Array<Complex64> out) {
    const int64_t lines = out.columns();
    for (int64_t row = 0; row < out.rows; row++) {
        const Complex64* const comb = comb_of(combs, first + row);
        const Complex64* const weights = matched.row(shifts[row] % matched.rows);
        Complex64* __restrict const products = out.row(row);
        for (int64_t line = 0; line < lines; line++)
            products[line] = times(read(comb + line), read(weights + line));
    }
}
KERNEL(weigh_combs)

// Adds the power of each row, moved to the left by so many cells.
void add_power(Array<const Complex64> correlations, Array<const int64_t> shifts,
               Array<float> power) {
    const int64_t cells = power.columns();
    for (int64_t row = 0; row < power.rows; row++) {
        const Complex64* const values = correlations.row(row);
        add_shifted(power.row(row), cells, shifts[row] % cells,
                    [=](int64_t cell) { return power_of(read(values + cell)); });
    }
}
KERNEL(add_power)

// Both of those with the inverse FFT between them, for a power of two of cells, as FDMA has.
void add_fdma_rows(Array<const Complex64> combs, int64_t first, Array<const Complex64> matched,
                   Array<const int64_t> shifts, Array<float> power) {
    const int64_t cells = power.columns();
    const float scale = 1.0 / square(cells);
    Transform& inverse = Transform::of(cells);
    std::vector<float> memory(cells);
    float* const powers = memory.data();
    for (int64_t row = 0; row < power.rows; row++) {
        const Complex64* const comb = comb_of(combs, first + row);
        const Complex64* const weights = matched.row(shifts[row] % matched.rows);
        inverse.run([=](int64_t line) { return times(read(comb + line), read(weights + line)); },
                    [=](int64_t cell, Complex64 value) { powers[cell] = power_of(value) * scale; });
        add_shifted(power.row(row), cells, shifts[row] / matched.rows % cells,
                    [=](int64_t cell) { return powers[cell]; });
    }
}
KERNEL(add_fdma_rows)

// The weighted sum of neighbouring rows. A stretch of it stays in registers meanwhile.
void weigh_rows(const float* rows, int64_t cells, const float* weights, int64_t taps, float* out) {
    constexpr int VECTORS = 8;
    for (int64_t cell = 0; cell < cells; cell += VECTORS * FLOAT_LANES) {
        Floats sums[VECTORS] = {};
        for (int64_t tap = 0; tap < taps; tap++) {
            const Floats* const values = (const Floats*)(rows + tap * cells + cell);
            for (int n = 0; n < VECTORS; n++) sums[n] += weights[tap] * values[n];
        }
        for (int n = 0; n < VECTORS; n++) ((Floats*)(out + cell))[n] = sums[n];
    }
}

// For each Doppler: the weighted power's mean, variance, and rise in the best allowed cell.
// `out` has a row for each of the three, and a column for each row of power and each template.
void survey_dopplers(Array<const float> power, Array<const float> templates,
                     Array<const float> allowed, Array<float> out) {
    const int64_t cells = power.columns(), taps = templates.columns();
    std::vector<float> memory(cells);
    float* __restrict const line = memory.data();
    for (int64_t doppler = 0; doppler < out.columns(); doppler++) {
        weigh_rows(power.row(doppler / templates.rows), cells,
                   templates.row(doppler % templates.rows), taps, line);
        const float mean =
            Lanes<float>(cells, [=](int64_t cell) { return line[cell]; }).total() / cells;
        const Lanes<float> squares(cells, [=](int64_t cell) { return square(line[cell] - mean); });
        // Floats that are not negative are in the order of their bits, and that form vectorises.
        int32_t rise_bits = 0;
        for (int64_t cell = 0; cell < cells; cell++) {
            const float rise = (line[cell] - mean) * allowed[cell];
            int32_t bits;
            std::memcpy(&bits, &rise, sizeof bits);
            rise_bits = max(rise_bits, bits);
        }
        out.row(0)[doppler] = mean;
        out.row(1)[doppler] = squares.total() / cells;
        std::memcpy(&out.row(2)[doppler], &rise_bits, sizeof rise_bits);
    }
}
KERNEL(survey_dopplers)

}  // namespace search
