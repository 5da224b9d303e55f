// One long forward FFT, by the four-step method. See fourier.py.
//
// The points are a rectangle. Its columns are transformed, a vector of them at a time, turned by
// twiddle factors, and then its rows are.

#include <memory>

#include "kernel.hpp"
#include "points.hpp"

namespace fourier {

// Stockham's transform, which needs no reordering. Each lane is a transform of its own.
class Stockham {
  public:
    explicit Stockham(int64_t size) : size(size), roots(size), spare(new Points[size]) {
        for (int64_t n = 0; n < size; n++) roots[n] = Complex64(turn_by(-double(n) / size));
    }

    // Overwrites `from`. The result holds until the next call.
    const Points* run(Points* from) {
        Points* to = spare.get();
        for (int64_t stride = 1, radix; stride < size; stride *= radix, std::swap(from, to)) {
            const int64_t left = size / stride;
            for (radix = left % 4 ? 2 : 4; left % radix;) radix++;
            if (radix == 2) pass<2>(from, to, stride, radix);
            if (radix == 3) pass<3>(from, to, stride, radix);
            if (radix == 4) pass<4>(from, to, stride, radix);
            if (radix == 5) pass<5>(from, to, stride, radix);
            if (radix > 5) pass<0>(from, to, stride, radix);
        }
        return from;
    }

  private:
    const int64_t size;
    std::vector<Complex64> roots;
    std::unique_ptr<Points[]> spare;

    // A radix that the compiler knows has its loops unrolled. 0 stands for any odd one.
    template <int KNOWN>
    void pass(const Points* from, Points* __restrict to, int64_t stride, int64_t given) const {
        const int64_t radix = KNOWN ? KNOWN : given, step = size / radix;
        for (int64_t group = 0; group < step; group += stride)
            for (int64_t n = 0; n < stride; n++) {
                const Points* const in = from + group + n;
                Points* const out = to + radix * group + n;
                const auto put = [&](int64_t k, const Points& z) {
                    out[k * stride] = k ? z * roots[k * group] : z;
                };
                if constexpr (KNOWN == 2) {
                    put(0, in[0] + in[step]);
                    put(1, in[0] - in[step]);
                } else if constexpr (KNOWN == 4) {
                    butterfly_of_four(in, step, put);
                } else {
                    odd_butterfly(in, step, radix, put);
                }
            }
    }

    template <class Put>
    static void butterfly_of_four(const Points* in, int64_t step, Put put) {
        const Points even = in[0] + in[2 * step], odd = in[step] + in[3 * step];
        const Points along = in[0] - in[2 * step], across = (in[step] - in[3 * step]).times_i();
        put(0, even + odd);
        put(1, along - across);
        put(2, even - odd);
        put(3, along + across);
    }

    // Outputs k and radix - k share their products, as their roots are conjugates.
    template <class Put>
    __attribute__((always_inline)) void odd_butterfly(const Points* in, int64_t step, int64_t radix,
                                                      Put put) const {
        Points total = in[0];
        for (int64_t m = 1; m < radix; m++) total = total + in[m * step];
        put(0, total);
        for (int64_t k = 1; k <= radix / 2; k++) {
            Points cosines = in[0], sines = {};
            for (int64_t m = 1, power = k; m <= radix / 2; m++) {
                const Complex64 root = roots[power * step];
                const Points early = in[m * step], late = in[(radix - m) * step];
                cosines = cosines + (early + late) * root.real();
                sines = sines + (early - late) * root.imag();
                power += power + k < radix ? k : k - radix;
            }
            put(k, cosines + sines.times_i());
            put(radix - k, cosines - sines.times_i());
        }
    }
};

// Those of one column of vectors after another. They are worked out for FFT_SIDE_STEP columns at a
// time, so that they round alike whatever the vectors' width.
class Twiddles {
  public:
    Twiddles(int64_t rows, int64_t size) : within(rows * PARTS), steps(rows), firsts(rows, 1) {
        for (int64_t row = 0; row < rows; row++) {
            steps[row] = turn_by(-double(row * FFT_SIDE_STEP) / size);
            for (int n = 0; n < FFT_SIDE_STEP; n++)
                within[row * PARTS + n / FLOAT_LANES].set(
                    n % FLOAT_LANES, Complex64(turn_by(-double(row * n) / size)));
        }
    }

    Points next(int64_t row, int64_t column) {
        const int64_t part = column / FLOAT_LANES % PARTS;
        const Points twiddles = within[row * PARTS + part] * Complex64(firsts[row]);
        if (part == PARTS - 1) firsts[row] = times(firsts[row], steps[row]);
        return twiddles;
    }

  private:
    static constexpr int PARTS = FFT_SIDE_STEP / FLOAT_LANES;
    std::vector<Points> within;
    std::vector<Complex> steps, firsts;
};

Points gather(Array<const Complex64> values, int64_t first) {
    Points points = {};
    __builtin_prefetch(&values[min(first + 3 * FLOAT_LANES, values.size)]);
    if (first + FLOAT_LANES <= values.size)
        for (int lane = 0; lane < FLOAT_LANES; lane++)
            points.set(lane, read(&values[first + lane]));
    else
        for (int lane = 0; first + lane < values.size; lane++)
            points.set(lane, values[first + lane]);
    return points;
}

// `values` are padded with zeros to the size of `out`. Both sides are multiples of FFT_SIDE_STEP.
void transform_long(Array<const Complex64> values, int64_t rows, Array<Complex64> out) {
    const int64_t columns = out.size / rows;
    Stockham down(rows), across(columns);
    Twiddles twiddles(rows, out.size);
    const std::unique_ptr<Points[]> strip(new Points[rows]);
    const std::unique_ptr<Points[]> transposed(new Points[out.size / FLOAT_LANES]);
    for (int64_t column = 0; column < columns; column += FLOAT_LANES) {
        for (int64_t row = 0; row < rows; row++)
            strip[row] = gather(values, row * columns + column);
        const Points* const spectra = down.run(strip.get());
        for (int64_t row = 0; row < rows; row++) {
            const Points turned = spectra[row] * twiddles.next(row, column);
            Points* const block = &transposed[row / FLOAT_LANES * columns + column];
            for (int lane = 0; lane < FLOAT_LANES; lane++)
                block[lane].set(row % FLOAT_LANES, turned.at(lane));
        }
    }
    for (int64_t row = 0; row < rows; row += FLOAT_LANES) {
        const Points* const spectra = across.run(&transposed[row / FLOAT_LANES * columns]);
        for (int64_t column = 0; column < columns; column++)
            for (int lane = 0; lane < FLOAT_LANES; lane++)
                out[column * rows + row + lane] = spectra[column].at(lane);
    }
}
KERNEL(transform_long)

}  // namespace fourier
