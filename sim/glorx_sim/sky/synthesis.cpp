// The loops that run at the sample rate: noise, one ray after another, and the quantizer.

#include "kernel.hpp"

namespace synthesis {

// Adds a `sampled_code` on a carrier to one block. `overlay` has a level for each code period, and
// `tracks` begins with the block's row of `BLOCK_TRACK`.
//
// Each tile takes the nearest of the code's timings, and carries the rounding error to the next
// tile, so that the mean timing is exact.
void add_ray(Array<float> real, Array<float> imag, Array<const int8_t> code, double period_samples,
             Array<const int8_t> overlay, Array<const BlockTrack> tracks) {
    const BlockTrack& track = tracks[0];
    if (track.amplitude == 0) return;
    float cosines[SKY_TILE], sines[SKY_TILE];
    const Complex step = turn_by(track.cycle_step);
    Complex tile_turn = 1;
    for (int n = 0; n < SKY_TILE; n++) {
        cosines[n] = tile_turn.real();
        sines[n] = tile_turn.imag();
        tile_turn = times(tile_turn, step);
    }
    Complex carrier = turn_by(track.cycles) * (track.amplitude / SKY_FULL_SCALE);

    const int64_t phases = code.rows, width = code.columns();
    const double reach = (SKY_TILE / 2 + 1) / period_samples;
    double carried = 0;
    for (int64_t first = 0; first < real.size; first += SKY_TILE) {
        // The table has no Doppler, so it is lined up at the middle of the tile.
        const double middle = track.periods + (first + SKY_TILE / 2) * track.period_step;
        for (int64_t period = middle - reach; period <= int64_t(middle + reach); period++) {
            const double start = (middle - period) * period_samples - SKY_TILE / 2 + SKY_MARGIN;
            const double wanted = start * phases + carried;
            const int64_t nearest = wanted + 0.5;
            carried = wanted - nearest;
            const int8_t* __restrict const levels =
                &code[nearest % phases * width + nearest / phases];
            const float a = carrier.real() * overlay[period], b = carrier.imag() * overlay[period];
            float* __restrict const i = &real[first], * __restrict const q = &imag[first];
            for (int n = 0; n < SKY_TILE; n++) {
                const float level = levels[n];
                i[n] += level * (a * cosines[n] - b * sines[n]);
                q[n] += level * (a * sines[n] + b * cosines[n]);
            }
        }
        carrier = times(carrier, tile_turn);
    }
}
KERNEL(add_ray)

// White Gaussian noise that depends only on the key and the sample's number (SplitMix64).
void fill_noise(Array<float> real, Array<float> imag, Array<const float> quantiles, uint64_t key,
                int64_t first_sample) {
    constexpr uint64_t GAMMA = 0x9E3779B97F4A7C15;
    uint64_t counter = key + GAMMA * (first_sample / 2);
    for (int64_t n = 0; n + 1 < real.size; n += 2) {
        counter += GAMMA;
        uint64_t bits = (counter ^ counter >> 30) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
        bits ^= bits >> 31;
        real[n] = quantiles[uint16_t(bits)];
        imag[n] = quantiles[uint16_t(bits >> 16)];
        real[n + 1] = quantiles[uint16_t(bits >> 32)];
        imag[n + 1] = quantiles[bits >> 48];
    }
}
KERNEL(fill_noise)

// To the device's samples (`glorx.recordings.levels`).
void quantize(Array<const float> real, Array<const float> imag, float threshold,
              Array<uint8_t> out) {
    const auto code = [=](float x) { return (std::abs(x) > threshold ? 1 : 0) | (x < 0 ? 2 : 0); };
    in_stretches(out, [=](int64_t n) { return code(real[n]) | code(imag[n]) << 2; });
}
KERNEL(quantize)

}  // namespace synthesis
