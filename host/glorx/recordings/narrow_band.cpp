// Down to a low rate and up again, for narrow_band.py. Arrays of floats hold I and Q in turn.

#include "kernel.hpp"
#include "points.hpp"

namespace narrow_band {

// The carrier of a bin, for a step of samples at a time.
struct Mixer {
    static constexpr int PARTS = 2 * NARROW_STEP;
    // The carrier within a step, times a falling and a rising ramp. Each is there as it is, and
    // times i.
    float falling[2][PARTS], rising[2][PARTS];
    std::vector<Complex64> carriers;  // at the start of each step of a frame

    Mixer(int64_t bin, int64_t bins) : carriers(bins / NARROW_STEP) {
        for (int n = 0; n < NARROW_STEP; n++) {
            const Complex turn = turn_by(double(bin * n) / bins);
            const double rise = double(n) / NARROW_STEP;
            for (int k = 0; k < 2; k++) {
                const Complex z = k ? times(turn, Complex(0, 1)) : turn;
                rising[k][2 * n] = rise * z.real();
                rising[k][2 * n + 1] = rise * z.imag();
                falling[k][2 * n] = (1 - rise) * z.real();
                falling[k][2 * n + 1] = (1 - rise) * z.imag();
            }
        }
        for (size_t m = 0; m < carriers.size(); m++)
            carriers[m] = Complex64(turn_by(double(modulo(bin * m * NARROW_STEP, bins)) / bins));
    }

    Complex64 carrier(int64_t step) const { return carriers[step & (carriers.size() - 1)]; }
};

float dot(const float* a, const float* b) {
    FourFloats sums = {};
    for (int n = 0; n < Mixer::PARTS; n += 4)
        sums += *(const FourFloats*)(a + n) * *(const FourFloats*)(b + n);
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

// Mixes a bin down to 0 Hz, and sums under a triangle that is two steps wide.
void mix_down(Array<const float> values, int64_t bin, int64_t bins, Array<Complex64> out) {
    const Mixer mixer(bin, bins);
    Complex64 carried = 0;
    for (int64_t step = 0; step < out.size; step++) {
        const float* const parts = &values[step * Mixer::PARTS];
        const Complex64 back = std::conj(mixer.carrier(step));
        const Complex64 fall(dot(parts, mixer.falling[0]), dot(parts, mixer.falling[1]));
        const Complex64 rise(dot(parts, mixer.rising[0]), dot(parts, mixer.rising[1]));
        out[step] = carried + times(fall, back);
        carried = times(rise, back);
    }
}
KERNEL(mix_down)

// Interpolates along straight lines, mixes up to the bin, and takes that from the values.
void subtract_mixed_up(Array<const Complex64> low, int64_t bin, int64_t bins, Array<float> values) {
    const Mixer mixer(bin, bins);
    for (int64_t step = 0; step + 1 < low.size; step++) {
        const Complex64 a = times(low[step], mixer.carrier(step)),
                        b = times(low[step + 1], mixer.carrier(step));
        float* __restrict const parts = &values[step * Mixer::PARTS];
#pragma GCC unroll 1
        for (int n = 0; n < Mixer::PARTS; n++)
            parts[n] -= a.real() * mixer.falling[0][n] + a.imag() * mixer.falling[1][n] +
                        b.real() * mixer.rising[0][n] + b.imag() * mixer.rising[1][n];
    }
}
KERNEL(subtract_mixed_up)

}  // namespace narrow_band
