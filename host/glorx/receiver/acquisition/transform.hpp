// An inverse FFT of 1,024 points, which an FDMA search needs for each Doppler of each segment.
//
// It takes the points as a square of 32 by 32. All columns are transformed at once, so every loop
// runs along a row and vectorises. A general library takes three times as long.
#pragma once

#include "kernel.hpp"

namespace transform {

constexpr int SIDE_BITS = 5, WIDTH = 1 << SIDE_BITS, POINTS = WIDTH * WIDTH;

struct alignas(64) Square {
    float real[POINTS], imag[POINTS];
};

constexpr int reversed(int n) {
    int result = 0;
    for (int bit = 0; bit < SIDE_BITS; bit++) result |= (n >> bit & 1) << (SIDE_BITS - 1 - bit);
    return result;
}

class Transform {
  public:
    Transform() {
        for (int n = 0; n < WIDTH; n++) roots[n] = Complex64(turn_by(double(n) / WIDTH));
        for (int n = 0; n < POINTS; n++) {
            const Complex twiddle = turn_by(double(reversed(n / WIDTH) * (n % WIDTH)) / POINTS);
            twiddles.real[n] = twiddle.real();
            twiddles.imag[n] = twiddle.imag();
        }
    }

    // The power of each point of the result, which is not scaled. It uses the lines up.
    void powers(Square& lines, float* __restrict out) const {
        transform_columns(lines);
        for (int n = 0; n < POINTS; n++) {
            const float real = lines.real[n], imag = lines.imag[n];
            lines.real[n] = real * twiddles.real[n] - imag * twiddles.imag[n];
            lines.imag[n] = real * twiddles.imag[n] + imag * twiddles.real[n];
        }
        Square turned;
        transpose(lines.real, turned.real);
        transpose(lines.imag, turned.imag);
        transform_columns(turned);
        for (int row = 0; row < WIDTH; row++) {
            const int from = reversed(row) * WIDTH;
            for (int n = 0; n < WIDTH; n++)
                out[row * WIDTH + n] =
                    square(turned.real[from + n]) + square(turned.imag[from + n]);
        }
    }

  private:
    Complex64 roots[WIDTH];
    Square twiddles;

    // By decimation in frequency, which leaves the rows in bit-reversed order.
    void transform_columns(Square& x) const {
        pass<16>(x);
        pass<8>(x);
        pass<4>(x);
        pass<2>(x);
        pass<1>(x);
    }

    template <int HALF>
    void pass(Square& x) const {
        for (int block = 0; block < WIDTH; block += 2 * HALF)
            for (int k = 0; k < HALF; k++) {
                const Complex64 root = roots[k * WIDTH / (2 * HALF)];
                float *const real = x.real + (block + k) * WIDTH, *const imag =
                                                                      x.imag + (block + k) * WIDTH;
#pragma GCC unroll 4
                for (int a = 0; a < WIDTH; a++) {
                    const int b = a + HALF * WIDTH;
                    const Complex64 difference(real[a] - real[b], imag[a] - imag[b]);
                    const Complex64 product = HALF == 1 ? difference : times(difference, root);
                    real[a] += real[b];
                    imag[a] += imag[b];
                    real[b] = product.real();
                    imag[b] = product.imag();
                }
            }
    }

    // Also puts the rows back in order. It goes by blocks of 4 by 4.
    static void transpose(const float* in, float* out) {
        using Four = float __attribute__((vector_size(16), may_alias));
        for (int row = 0; row < WIDTH; row += 4) {
            const Four* rows[4];
            for (int n = 0; n < 4; n++)
                rows[n] = reinterpret_cast<const Four*>(in + reversed(row + n) * WIDTH);
            for (int block = 0; block < WIDTH / 4; block++) {
                const Four a = rows[0][block], b = rows[1][block], c = rows[2][block],
                           d = rows[3][block];
                const Four low_ab{a[0], b[0], a[1], b[1]}, high_ab{a[2], b[2], a[3], b[3]};
                const Four low_cd{c[0], d[0], c[1], d[1]}, high_cd{c[2], d[2], c[3], d[3]};
                Four* const to = reinterpret_cast<Four*>(out + 4 * block * WIDTH + row);
                to[0] = Four{low_ab[0], low_ab[1], low_cd[0], low_cd[1]};
                to[WIDTH / 4] = Four{low_ab[2], low_ab[3], low_cd[2], low_cd[3]};
                to[2 * WIDTH / 4] = Four{high_ab[0], high_ab[1], high_cd[0], high_cd[1]};
                to[3 * WIDTH / 4] = Four{high_ab[2], high_ab[3], high_cd[2], high_cd[3]};
            }
        }
    }
};

}  // namespace transform
