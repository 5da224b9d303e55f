// Frames to spectra and back. All arrays of floats but the window hold I and Q in turn.

#include "kernel.hpp"
#include "transform.hpp"

namespace spectrogram {

// Each row of `out` becomes the spectrum of the values from its start on, times the window.
void analyse_frames(Array<const float> values, Array<const int64_t> starts,
                    Array<const float> window, Array<float> out) {
    Transform& transform = Transform::of(window.size);
    for (int64_t row = 0; row < starts.size; row++) {
        const float* const frame = &values[2 * starts[row]];
        float* const bins = out.row(row);
        transform.run(
            [=](int64_t n) {
                return Complex64(frame[2 * n + 1] * window[n], frame[2 * n] * window[n]);
            },
            [=](int64_t n, Complex64 swapped) {
                bins[2 * n] = swapped.imag();
                bins[2 * n + 1] = swapped.real();
            });
    }
}
KERNEL(analyse_frames)

// Each row of `out` becomes the end of one frame plus the start of the next, weighted.
void overlap_add(Array<const float> spectra, Array<const float> weights, Array<float> out) {
    const int64_t half = spectra.columns() / 2;
    Transform& transform = Transform::of(half);
    std::vector<float> memory(4 * half);
    float *frame = memory.data(), *earlier = frame + 2 * half;
    for (int64_t row = 0; row < spectra.rows; row++, std::swap(frame, earlier)) {
        const float* const bins = spectra.row(row);
        transform.run([=](int64_t n) { return Complex64(bins[2 * n], bins[2 * n + 1]); },
                      [=](int64_t n, Complex64 value) {
                          frame[2 * n] = value.real();
                          frame[2 * n + 1] = value.imag();
                      });
        if (!row) continue;
        float* const sums = out.row(row - 1);
        for (int64_t n = 0; n < half; n++) sums[n] = (earlier[half + n] + frame[n]) * weights[n];
    }
}
KERNEL(overlap_add)

}  // namespace spectrogram
