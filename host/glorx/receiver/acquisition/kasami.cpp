// Folding and the Hadamard transform. kasami.py explains the method, and lays out the tables.

#include "points.hpp"

namespace kasami {

constexpr int SHORT = KASAMI_STATES - 1;
using Sums = int16_t[KASAMI_STATES][TILE_CELLS];
using Power = float[KASAMI_STATES][TILE_CELLS];

// `parts` and `signs` have I and Q in turn.
void fold_periods(Array<const float> parts, Array<const float> signs, Array<float> folded) {
    for (int64_t period = 0; period < parts.rows; period++) {
        const float* const chips = parts.row(period);
        float* __restrict const sums = folded.row(period);
        for (int64_t first = 0; first < signs.size; first += 2 * SHORT) {
            const int64_t count = min<int64_t>(2 * SHORT, signs.size - first);
            for (int64_t n = 0; n < count; n++) sums[n] += chips[first + n] * signs[first + n];
        }
    }
}
KERNEL(fold_periods)

// Sums in bytes, as many cells at a time as eight registers hold.
void fold_tile(const int8_t* table, const int64_t* offsets, int64_t count,
               int16_t* __restrict out) {
    using Bytes = int8_t __attribute__((vector_size(sizeof(Floats)), aligned(1), may_alias));
    constexpr int REGISTERS = 8, CELLS = REGISTERS * sizeof(Bytes);
    for (int first = 0; first < TILE_CELLS; first += CELLS) {
        Bytes folded[REGISTERS] = {};
        for (int64_t row = 0; row < count; row++) {
            const auto* const cells = reinterpret_cast<const Bytes*>(table + offsets[row] + first);
            for (int n = 0; n < REGISTERS; n++) folded[n] += cells[n];
        }
        std::copy_n(reinterpret_cast<const int8_t*>(folded), CELLS, out + first);
    }
}

void butterfly(int16_t* __restrict w, int16_t* __restrict x, int16_t* __restrict y,
               int16_t* __restrict z) {
    for (int n = 0; n < TILE_CELLS; n++) {
        const int16_t a = w[n] + x[n], b = w[n] - x[n], c = y[n] + z[n], d = y[n] - z[n];
        w[n] = a + c;
        x[n] = b + d;
        y[n] = a - c;
        z[n] = b - d;
    }
}

// Three passes of radix 4 in place, and a last one of radix 2 that goes straight to power.
void add_hadamard_power(Sums& sums, Power& power) {
    for (const int stride : {1, 4, 16})
        for (int block = 0; block < KASAMI_STATES; block += 4 * stride)
            for (int row = block; row < block + stride; row++)
                butterfly(sums[row], sums[row + stride], sums[row + 2 * stride],
                          sums[row + 3 * stride]);
    constexpr int HALF = KASAMI_STATES / 2;
    for (int row = 0; row < HALF; row++)
        for (int cell = 0; cell < TILE_CELLS; cell++) {
            const float low = sums[row][cell], high = sums[row + HALF][cell];
            power[row][cell] += square(low + high);
            power[row + HALF][cell] += square(low - high);
        }
}

void add_best_two(const Power& power, float* out) {
    float first[TILE_CELLS] = {}, second[TILE_CELLS] = {};
    for (const auto& row : power)
        for (int cell = 0; cell < TILE_CELLS; cell++) {
            const float value = row[cell], best = first[cell], next = second[cell];
            const float lesser = value < best ? value : best;
            second[cell] = lesser > next ? lesser : next;
            first[cell] = value > best ? value : best;
        }
    for (int cell = 0; cell < TILE_CELLS; cell++) out[cell] = first[cell] + second[cell];
}

void survey_tiles(Array<const int8_t> tables, Array<const int64_t> offsets,
                  Array<const int64_t> masks, Array<const int64_t> starts, Array<float> best) {
    Sums sums;
    for (int64_t tile = 0; tile < starts.rows; tile++) {
        Power power = {};
        for (int64_t period = 0; period < starts.columns(); period++)
            for (int part = 0; part < 2; part++) {
                const int8_t* const table = tables.row(part) + starts.row(tile)[period];
                std::fill_n(sums[0], TILE_CELLS, 0);
                for (int residue = 0; residue < SHORT; residue++)
                    fold_tile(table, offsets.row(residue), offsets.columns(), sums[masks[residue]]);
                add_hadamard_power(sums, power);
            }
        add_best_two(power, best.row(tile));
    }
}
KERNEL(survey_tiles)

}  // namespace kasami
