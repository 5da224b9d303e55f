// What every kernel uses: arrays, a little arithmetic, and KERNEL, which offers one to Python.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>
#include <vector>

using Complex = std::complex<double>;
using Complex64 = std::complex<float>;
using std::clamp;
using std::max;
using std::min;

#include "definitions.hpp"

constexpr double PI = 3.141592653589793;

// A contiguous numpy array. All dimensions after the first count as its columns.
template <class T>
struct Array {
    T* data;
    int64_t rows, size;

    int64_t columns() const { return rows ? size / rows : 0; }
    T* row(int64_t n) const { return data + n * columns(); }
    T& operator[](int64_t n) const { return data[n]; }
    T* begin() const { return data; }
    T* end() const { return data + size; }
};

// An array of integers or floats of any width, which is only read.
struct Numbers {
    const void* data;
    int64_t rows, size, kind, width;

    // Calls `use` with the Array of the right type.
    template <class Use>
    auto visit(Use use) const {
        if (kind == 'f') return width == 4 ? use(as<float>()) : use(as<double>());
        if (width == 1) return kind == 'u' ? use(as<uint8_t>()) : use(as<int8_t>());
        if (width == 2) return kind == 'u' ? use(as<uint16_t>()) : use(as<int16_t>());
        return kind == 'u' ? use(as<uint32_t>()) : use(as<int32_t>());
    }

    template <class T>
    Array<const T> as() const {
        return {static_cast<const T*>(data), rows, size};
    }
};

// Division as Python does it, towards minus infinity. The divisor is positive.
inline int64_t floor_divide(int64_t a, int64_t b) { return a / b - (a % b < 0); }
inline int64_t ceil_divide(int64_t a, int64_t b) { return -floor_divide(-a, b); }
inline int64_t modulo(int64_t a, int64_t b) { return a - b * floor_divide(a, b); }
inline double fraction(double x) { return x - std::floor(x); }
inline double wrapped(double x, double span) { return x - span * std::floor(x / span + 0.5); }

template <class T>
constexpr T square(T x) {
    return x * x;
}

template <class T>
T power_of(std::complex<T> z) {
    return square(z.real()) + square(z.imag());
}

// The standard product looks for infinities, and that keeps a loop from being vectorised.
template <class T>
std::complex<T> times(std::complex<T> a, std::complex<T> b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// Nor is one that loads a whole complex number at once.
inline Complex64 read(const Complex64* z) { return {z->real(), z->imag()}; }

// Taylor's series about the nearest quarter turn, good to the last bit or two. The C library's sine
// takes several times as long, and differs from one library to the next.
inline Complex turn_by(double cycles) {
    const double quarters = std::floor(4 * cycles + 0.5), x = (4 * cycles - quarters) * (PI / 2);
    double cosine = 1, sine = 1;
#pragma GCC unroll 8
    for (int n = 16; n > 0; n -= 2) {
        cosine = 1 - cosine * (square(x) * (1.0 / (n * (n - 1))));
        sine = 1 - sine * (square(x) * (1.0 / (n * (n + 1))));
    }
    static constexpr Complex AXES[] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
    return times({cosine, sine * x}, AXES[int64_t(quarters) & 3]);
}

// Sums `term(n)` in 16 lanes. That vectorises, and rounds alike on every processor.
template <class T>
struct Lanes {
    static constexpr int COUNT = 16;
    T sums[COUNT] = {};

    template <class Term>
    Lanes(int64_t count, Term term) {
        int64_t first = 0;
        for (; first + COUNT <= count; first += COUNT)
#pragma GCC unroll 1
            for (int lane = 0; lane < COUNT; lane++) sums[lane] += term(first + lane);
        for (int lane = 0; first + lane < count; lane++) sums[lane] += term(first + lane);
    }

    // Of the terms from `first` on, `step` apart. With I and Q in turn, (1, 2) gives Q.
    T total(int first = 0, int step = 1) const {
        T total = 0;
        for (int lane = first; lane < COUNT; lane += step) total += sums[lane];
        return total;
    }
};

// Fills bytes that come from floats. By way of 32-bit words, both steps vectorise well.
template <class Byte>
void in_stretches(Array<uint8_t> out, Byte byte_at) {
    constexpr int64_t STRETCH = 512;
    int32_t words[STRETCH];
    for (int64_t first = 0; first < out.size; first += STRETCH) {
        const int64_t count = min(STRETCH, out.size - first);
        for (int64_t n = 0; n < count; n++) words[n] = byte_at(first + n);
        std::copy_n(words, count, &out[first]);
    }
}

// The other end of this is in __init__.py.
namespace binding {

union Argument {
    int64_t integer;
    double real;
    Numbers array;
};

struct Type {
    char form, kind;  // 's'calar, 'r'ead or 'w'ritten, and numpy's letter, or '*' for Numbers
    int16_t width;
};

template <class T>
constexpr char kind_of() {
    if (std::is_same_v<T, bool>) return 'b';
    if (std::is_floating_point_v<T>) return 'f';
    if (std::is_integral_v<T>) return std::is_signed_v<T> ? 'i' : 'u';
    return std::is_same_v<T, Complex> || std::is_same_v<T, Complex64> ? 'c' : 'V';
}

template <class T>
struct Parameter {
    static constexpr Type type{'s', kind_of<T>(), sizeof(T)};
    static T take(const Argument& given) {
        return std::is_floating_point_v<T> ? T(given.real) : T(given.integer);
    }
};

template <class T>
struct Parameter<Array<T>> {
    static constexpr Type type{std::is_const_v<T> ? 'r' : 'w', kind_of<std::remove_const_t<T>>(),
                               sizeof(T)};
    static Array<T> take(const Argument& given) {
        return {static_cast<T*>(const_cast<void*>(given.array.data)), given.array.rows,
                given.array.size};
    }
};

template <>
struct Parameter<Numbers> {
    static constexpr Type type{'r', '*', 0};
    static Numbers take(const Argument& given) { return given.array; }
};

template <>
struct Parameter<void> {
    static constexpr Type type{'s', 'V', 0};
};

template <class Result>
struct Description {
    Result (*call)(const char* packed);
    Type types[16];  // the result's, then the parameters', then zeros
};

template <auto function, class... P, size_t... N>
auto unpack(const char* packed, std::index_sequence<N...>) {
    Argument given[sizeof...(P) + 1];
    std::memcpy(given, packed, sizeof...(P) * sizeof(Argument));
    return function(Parameter<P>::take(given[N])...);
}

template <auto function, class Result, class... P>
constexpr Description<Result> describe(Result (*)(P...)) {
    return {[](const char* packed) {
                return unpack<function, P...>(packed, std::index_sequence_for<P...>());
            },
            {Parameter<Result>::type, Parameter<P>::type...}};
}

}  // namespace binding

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

#define KERNEL(name)                                            \
    extern "C" {                                                \
    EXPORTED auto glorx_##name = binding::describe<name>(name); \
    }

inline bool has_avx2() {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2");
#else
    return false;
#endif
}
KERNEL(has_avx2)
