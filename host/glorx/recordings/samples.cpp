// The loops that touch every sample of a recording. `values` hold I and Q in turn.

#include "kernel.hpp"

namespace samples {

constexpr int64_t STRETCH = 1024;  // Short enough for sums of floats.

// To the device's samples, by three thresholds.
void slice_levels(Numbers values, Array<const double> thresholds, uint8_t flip,
                  Array<uint8_t> out) {
    values.visit([=](auto typed) {
        using Value = std::decay_t<decltype(typed[0])>;
        const Value low = thresholds[0], middle = thresholds[1], high = thresholds[2];
        const Value* __restrict const in = typed.data;
        uint8_t* __restrict const codes = out.data;
        const auto code = [=](Value x) -> uint8_t {
            return (x < low) | (x >= high) | (x < middle) << 1;
        };
        for (int64_t n = 0, count = out.size; n < count; n++)
            codes[n] = flip ^ (code(in[2 * n]) | code(in[2 * n + 1]) << 2);
    });
}
KERNEL(slice_levels)

// The same, about the means of I and Q, with the magnitude bit set beyond one sigma of each.
//
// The sign alone is dithered by one `step` of the input. Without that, the input level nearest to
// the mean would always fall on one side, and put a DC spike back.
// The statistics are those of `count` samples. Any others must be zero.
void requantize(Array<const float> values, int64_t count, Array<const float> dither, float step,
                uint8_t flip, Array<uint8_t> out) {
    // Each stretch is summed about its first sample, so that a large offset costs no precision.
    double sums[2] = {}, powers[2] = {};
    for (int64_t first = 0; first < out.size; first += STRETCH) {
        const float* const parts = &values[2 * first];
        const int64_t length = min(STRETCH, out.size - first);
        float rests[2 * STRETCH];
        for (int64_t n = 0; n < length; n++) {
            rests[2 * n] = parts[2 * n] - parts[0];
            rests[2 * n + 1] = parts[2 * n + 1] - parts[1];
        }
        const Lanes<float> sum(2 * length, [&](int64_t n) { return rests[n]; });
        const Lanes<float> power(2 * length, [&](int64_t n) { return square(rests[n]); });
        for (int part = 0; part < 2; part++) {
            const double origin = parts[part], total = sum.total(part, 2);
            sums[part] += total + length * origin;
            powers[part] += power.total(part, 2) + (2 * total + length * origin) * origin;
        }
    }
    float means[2], sigmas[2];
    for (int part = 0; part < 2; part++) {
        const double mean = sums[part] / count;
        means[part] = mean;
        sigmas[part] = std::sqrt(max(powers[part] / count - square(mean), 0.0));
    }
    const auto code = [=](int64_t n, int part) {
        const float x = values[2 * n + part] - means[part];
        return (std::abs(x) > sigmas[part] ? 1 : 0) | (x < step * dither[2 * n + part] ? 2 : 0);
    };
    in_stretches(out, [=](int64_t n) { return flip ^ (code(n, 0) | code(n, 1) << 2); });
}
KERNEL(requantize)

// Each row of `fields` is a value's high byte, low byte and shift. `table` decodes it.
void unpack_fields(Array<const uint8_t> frames, Array<const int32_t> fields,
                   Array<const float> table, Array<float> out) {
    const int64_t mask = table.size - 1, width = frames.columns();
    for (int64_t n = 0; n < fields.rows; n++) {
        const uint8_t *high = &frames[fields.row(n)[0]], *low = &frames[fields.row(n)[1]];
        const int shift = fields.row(n)[2];
        for (int64_t frame = 0; frame < frames.rows; frame++, high += width, low += width)
            out[frame * fields.rows + n] = table[(*high << 8 | *low) >> shift & mask];
    }
}
KERNEL(unpack_fields)

// The power about a mean in each row of `values`.
void mean_powers(Array<const float> values, float mean_i, float mean_q, Array<float> out) {
    const int64_t width = values.columns();
    std::vector<float> means(width);
    for (int64_t n = 0; n < width; n++) means[n] = n % 2 ? mean_q : mean_i;
    for (int64_t row = 0; row < out.size; row++) {
        const float *const parts = &values[row * width], *const mean = means.data();
        const Lanes<float> powers(width, [=](int64_t n) { return square(parts[n] - mean[n]); });
        out[row] = powers.total() * 2 / width;
    }
}
KERNEL(mean_powers)

// With probes any nearer, a look at every value is quicker, as it vectorises.
constexpr int64_t SPARSE_PROBES = 8;

template <class Value>
bool holds(Array<const Value> values, Value wanted) {
    uint8_t found = 0;
    for (const Value value : values) found |= value == wanted;
    return found;
}

// Writes the start and stop of each run of `shortest` or more rows that hold nothing but `level`,
// and returns how many there are. Between runs, only one row in `shortest` is looked at.
int64_t find_runs(Numbers values, double level, int64_t shortest, Array<int64_t> runs) {
    return values.visit([=](auto typed) {
        const std::decay_t<decltype(typed[0])> value = level;
        const int64_t width = typed.columns();
        const auto is_in_run = [=](int64_t row) {
            return (typed[row * width] == value) & (typed[row * width + width - 1] == value);
        };
        int64_t found = 0;
        if (shortest < SPARSE_PROBES && !holds(typed, value)) return found;
        for (int64_t probe = 0; probe < typed.rows; probe += shortest) {
            if (!is_in_run(probe)) continue;
            int64_t start = probe;
            while (start > 0 && is_in_run(start - 1)) start--;
            while (probe < typed.rows && is_in_run(probe)) probe++;
            if (probe - start < shortest) continue;
            runs[2 * found] = start;
            runs[2 * found++ + 1] = probe;
        }
        return found;
    });
}
KERNEL(find_runs)

// Adds, for each stretch of rows, how many equal the row before.
void count_repeats(Numbers values, Array<const int64_t> starts, Array<const int64_t> stops,
                   Array<int64_t> counts) {
    values.visit([=](auto typed) {
        const int64_t width = typed.columns();
        for (int64_t stretch = 0; stretch < starts.size; stretch++) {
            int64_t count = 0;
            for (int64_t at = (starts[stretch] + 1) * width; at < stops[stretch] * width;
                 at += width)
                count +=
                    (typed[at] == typed[at - width]) & (typed[at + width - 1] == typed[at - 1]);
            counts[stretch] += count;
        }
    });
}
KERNEL(count_repeats)

// Takes their weighted mean from the samples that are not blanked, and zeroes the others.
void remove_mean(Array<float> values, Array<const float> weights, Array<const uint8_t> blanked,
                 Array<Complex64> mean) {
    double total = 0;
    Complex sum = 0;
    for (int64_t first = 0; first < weights.size; first += STRETCH) {
        const int64_t count = min(STRETCH, weights.size - first);
        const float* const parts = &values[2 * first];
        float kept[2 * STRETCH];
        for (int64_t n = 0; n < count; n++)
            kept[2 * n] = kept[2 * n + 1] = weights[first + n] * float(blanked[first + n] == 0);
        const Lanes<float> sums(2 * count, [&](int64_t n) { return kept[n] * parts[n]; });
        total += Lanes<float>(2 * count, [&](int64_t n) { return kept[n]; }).total(0, 2);
        sum += Complex(sums.total(0, 2), sums.total(1, 2));
    }
    mean[0] = Complex64(sum / max(total, 1e-30));
    const float mean_i = mean[0].real(), mean_q = mean[0].imag();
    float* __restrict const parts = values.data;
    for (int64_t n = 0; n < weights.size; n++) {
        const float kept = blanked[n] == 0;
        parts[2 * n] = (parts[2 * n] - mean_i) * kept;
        parts[2 * n + 1] = (parts[2 * n + 1] - mean_q) * kept;
    }
}
KERNEL(remove_mean)

}  // namespace samples
