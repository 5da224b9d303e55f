// Vectors of complex numbers, with the real and the imaginary parts apart.
#pragma once

#include "kernel.hpp"

#ifdef __AVX2__
constexpr int FLOAT_LANES = 8;
#else
constexpr int FLOAT_LANES = 4;
#endif

using Floats = float __attribute__((vector_size(4 * FLOAT_LANES), aligned(4), may_alias));
using FourFloats = float __attribute__((vector_size(16), aligned(4), may_alias));

struct Points {
    Floats real, imag;

    Points operator+(const Points& z) const { return {real + z.real, imag + z.imag}; }
    Points operator-(const Points& z) const { return {real - z.real, imag - z.imag}; }
    Points operator*(const Points& z) const {
        return {real * z.real - imag * z.imag, real * z.imag + imag * z.real};
    }
    Points operator*(Complex64 z) const {
        return {real * z.real() - imag * z.imag(), real * z.imag() + imag * z.real()};
    }
    Points operator*(float x) const { return {real * x, imag * x}; }
    Points times_i() const { return {-imag, real}; }

    Complex64 at(int lane) const { return {real[lane], imag[lane]}; }
    void set(int lane, Complex64 z) {
        real[lane] = z.real();
        imag[lane] = z.imag();
    }
};
