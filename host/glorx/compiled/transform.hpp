// An inverse FFT for the two jobs that do little else: the FDMA search and the spectrogram.
//
// It takes the points as a rectangle, and transforms all its columns at once, twice over (the
// four-step method). So every loop runs along a row. numpy's takes three times as long.
#pragma once

#include <map>

#include "kernel.hpp"
#include "points.hpp"

// For a power of two of points, from FEWEST_POINTS to MOST_POINTS. The result is not scaled. To
// swap the real and imaginary parts on the way in and on the way out makes it a forward transform.
class Transform {
  public:
    static Transform& of(int points) {
        thread_local std::map<int, Transform> made;
        return made.try_emplace(points, points).first->second;
    }

    explicit Transform(int points)
        : points(points),
          rows(rows_of(points)),
          width(points / rows),
          memory(6 * (points + PADDING)),
          given(plane(0)),
          turned(plane(1)),
          twiddles(plane(2)),
          roots(width),
          row_places(reversed_order(rows)),
          column_places(reversed_order(width)) {
        for (int n = 0; n < width; n++) roots[n] = Complex64(turn_by(double(n) / width));
        for (int n = 0; n < points; n++) {
            const Complex twiddle = turn_by(double(row_places[n / width] * (n % width)) / points);
            twiddles.real[n] = twiddle.real();
            twiddles.imag[n] = twiddle.imag();
        }
    }

    // `point(n)` gives the input. `take(n, value)` is given the result.
    template <class Point, class Take>
    void run(Point point, Take take) {
        const Parts in = given;
#pragma GCC ivdep
        for (int64_t n = 0, count = points; n < count; n++) {
            const Complex64 value = point(n);
            in.real[n] = value.real();
            in.imag[n] = value.imag();
        }
        transform<FEWEST_POINTS>();
#pragma GCC ivdep
        for (int64_t n = 0, count = points; n < count; n++)
            take(n, Complex64(in.real[n], in.imag[n]));
    }

  private:
    static constexpr int PADDING = 32;  // Keeps the planes out of each other's cache lines.

    struct Parts {
        float *real, *imag;

        Parts operator+(int64_t n) const { return {real + n, imag + n}; }
        Points get(int64_t n) const { return {*(Floats*)(real + n), *(Floats*)(imag + n)}; }
        void set(int64_t n, const Points& z) const {
            *(Floats*)(real + n) = z.real;
            *(Floats*)(imag + n) = z.imag;
        }
    };

    const int points, rows, width;
    std::vector<float> memory;
    const Parts given, turned, twiddles;
    std::vector<Complex64> roots;
    const std::vector<int> row_places, column_places;

    static constexpr int rows_of(int points) { return 1 << __builtin_ctz(points) / 2; }

    // The memory is aligned to a cache line, for which the last padding leaves room.
    Parts plane(int n) {
        float* const first = memory.data() + -uintptr_t(memory.data()) % 64 / sizeof(float);
        return {first + 2 * n * (points + PADDING), first + (2 * n + 1) * (points + PADDING)};
    }

    static std::vector<int> reversed_order(int count) {
        std::vector<int> places(count);
        for (int n = 1; n < count; n++) places[n] = places[n / 2] / 2 + n % 2 * count / 2;
        return places;
    }

    // Each size has code of its own, as the loops are short. The result replaces what was given.
    template <int POINTS>
    __attribute__((noinline)) void transform() {
        if constexpr (POINTS < MOST_POINTS)
            if (points > POINTS) return transform<2 * POINTS>();
        constexpr int ROWS = rows_of(POINTS), WIDTH = POINTS / ROWS;
        const Parts x = given, y = turned, w = twiddles;
        transform_columns<ROWS, WIDTH>(x);
        for (int64_t n = 0; n < POINTS; n += FLOAT_LANES) x.set(n, x.get(n) * w.get(n));
        transpose<ROWS, WIDTH>(x.real, y.real);
        transpose<ROWS, WIDTH>(x.imag, y.imag);
        transform_columns<WIDTH, ROWS>(y);
        for (int64_t row = 0; row < WIDTH; row++) {
            const Parts from = y + column_places[row] * ROWS, to = x + row * ROWS;
            for (int64_t n = 0; n < ROWS; n += FLOAT_LANES) to.set(n, from.get(n));
        }
    }

    // By decimation in frequency, two stages a pass. The rows end in bit-reversed order.
    template <int64_t ROWS, int64_t WIDTH, int64_t SPAN = ROWS>
    void transform_columns(const Parts all) const {
        constexpr int64_t STEP = SPAN / 4 * WIDTH;
        for (int64_t k = 0; k < SPAN / 4; k++) {
            const int64_t root = k * max(ROWS, WIDTH) / SPAN;
            const Complex64 once = roots[root], twice = roots[2 * root], thrice = roots[3 * root];
            for (int64_t row = k; row < ROWS; row += SPAN)
#pragma GCC unroll 1
                for (int64_t n = 0; n < WIDTH; n += FLOAT_LANES) {
                    const Parts x = all + (row * WIDTH + n);
                    const Points a = x.get(0), b = x.get(STEP), c = x.get(2 * STEP),
                                 d = x.get(3 * STEP);
                    const Points even = a + c, odd = b + d, along = a - c,
                                 across = (b - d).times_i();
                    x.set(0, even + odd);
                    x.set(STEP, SPAN > 4 ? (even - odd) * twice : even - odd);
                    x.set(2 * STEP, SPAN > 4 ? (along + across) * once : along + across);
                    x.set(3 * STEP, SPAN > 4 ? (along - across) * thrice : along - across);
                }
        }
        if constexpr (SPAN > 4) transform_columns<ROWS, WIDTH, SPAN / 4>(all);
        for (int64_t row = 0; SPAN == 2 && row < ROWS; row += 2)
            for (int64_t n = 0; n < WIDTH; n += FLOAT_LANES) {
                const Parts x = all + (row * WIDTH + n);
                const Points a = x.get(0), b = x.get(WIDTH);
                x.set(0, a + b);
                x.set(WIDTH, a - b);
            }
    }

    // Also puts the rows back in order. It goes by blocks of 4 by 4.
    template <int64_t ROWS, int64_t WIDTH>
    void transpose(const float* in, float* out) const {
        for (int64_t row = 0; row < ROWS; row += 4) {
            const FourFloats* from[4];
            for (int n = 0; n < 4; n++)
                from[n] = (const FourFloats*)(in + row_places[row + n] * WIDTH);
            for (int64_t block = 0; block < WIDTH / 4; block++) {
                const FourFloats a = from[0][block], b = from[1][block], c = from[2][block],
                                 d = from[3][block];
                const FourFloats low_ab{a[0], b[0], a[1], b[1]}, high_ab{a[2], b[2], a[3], b[3]};
                const FourFloats low_cd{c[0], d[0], c[1], d[1]}, high_cd{c[2], d[2], c[3], d[3]};
                float* const to = out + 4 * block * ROWS + row;
                *(FourFloats*)to = FourFloats{low_ab[0], low_ab[1], low_cd[0], low_cd[1]};
                *(FourFloats*)(to + ROWS) = FourFloats{low_ab[2], low_ab[3], low_cd[2], low_cd[3]};
                *(FourFloats*)(to + 2 * ROWS) =
                    FourFloats{high_ab[0], high_ab[1], high_cd[0], high_cd[1]};
                *(FourFloats*)(to + 3 * ROWS) =
                    FourFloats{high_ab[2], high_ab[3], high_cd[2], high_cd[3]};
            }
        }
    }
};
