// Vectors of 8, 16 and 32-bit integers. Arithmetic wraps, and a comparison gives -1 or 0.
//
// They are the compiler's own, so they serve any little-endian processor. With AVX2 they are twice
// as wide, and four operations take only an instruction or two.
#pragma once

#include "kernel.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace vectors {

#ifdef __AVX2__
constexpr int LANES = 16;
#else
constexpr int LANES = 8;
#endif

using Bytes = int8_t __attribute__((vector_size(2 * LANES)));
using Shorts = int16_t __attribute__((vector_size(2 * LANES)));
using Sums = int32_t __attribute__((vector_size(2 * LANES)));

inline Shorts splat(int64_t value) { return Shorts{} + int16_t(value); }

inline Shorts load(const void* from) {
    Shorts value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

template <class T>
void store(void* to, T value) {
    std::memcpy(to, &value, sizeof value);
}

inline int32_t total(Sums sums) {
    int32_t total = 0;
    for (int lane = 0; lane < LANES / 2; lane++) total += sums[lane];
    return total;
}

#ifdef __AVX2__

inline Bytes high_bytes(Shorts first, Shorts second) {
    const __m256i low = _mm256_srli_epi16(__m256i(first), 8);
    return Bytes(_mm256_blendv_epi8(low, __m256i(second), __m256i(splat(-256))));
}

inline Bytes size_within(Bytes value, int8_t least, int8_t most) {
    const __m256i size = _mm256_max_epi8(_mm256_abs_epi8(__m256i(value)), _mm256_set1_epi8(least));
    return Bytes(_mm256_min_epi8(size, _mm256_set1_epi8(most)));
}

inline Shorts multiply_pairs(Bytes positive, Bytes other) {
    return Shorts(_mm256_maddubs_epi16(__m256i(positive), __m256i(other)));
}

inline Sums multiply_pairs(Shorts a, Shorts b) {
    return Sums(_mm256_madd_epi16(__m256i(a), __m256i(b)));
}

#else

// As byte pairs.
inline Bytes high_bytes(Shorts first, Shorts second) {
    return Bytes((first >> 8 & 255) | (second & -256));
}

// The absolute value, brought within two bounds.
inline Bytes size_within(Bytes value, int8_t least, int8_t most) {
    const Bytes negative = value < 0, size = (value ^ negative) - negative;
    const Bytes under = size<least, over = size> most;
    return (size & ~(under | over)) | (under & least) | (over & most);
}

// Multiplies the lanes, and adds neighbouring products into lanes of twice the width.
inline Shorts multiply_pairs(Bytes positive, Bytes other) {
    const Shorts a = Shorts(positive), b = Shorts(other);
    return (a & 255) * (b << 8 >> 8) + (a >> 8) * (b >> 8);
}

inline Sums multiply_pairs(Shorts a, Shorts b) {
    const Sums x = Sums(a), y = Sums(b);
    return (x << 16 >> 16) * (y << 16 >> 16) + (x >> 16) * (y >> 16);
}

#endif

}  // namespace vectors
