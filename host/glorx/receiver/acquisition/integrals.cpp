// A segment's running integral at baseband, of which any chip's sum is a difference.

#include "kernel.hpp"

namespace integrals {

// The sum of the first n samples, each turned by so many cycles more than the last.
void integrate(Array<const Complex64> samples, double cycles, Array<Complex64> integral) {
    const Complex turn = turn_by(cycles);
    Complex total = 0, carrier = 1;
    integral[0] = 0;
    for (int64_t n = 0; n < samples.size; n++) {
        total += times(Complex(samples[n]), carrier);
        integral[n + 1] = Complex64(total);
        carrier = times(carrier, turn);
    }
}
KERNEL(integrate)

Complex64 value_at(Array<const Complex64> integral, double place) {
    const int64_t whole = place;
    return integral[whole] + (integral[whole + 1] - integral[whole]) * float(place - whole);
}

// The sums over steps from `first` on, each turned by so many cycles more than the last.
void cut_steps(Array<const Complex64> integral, double first, double step, double cycles,
               Array<Complex64> out) {
    if (!out.size) return;
    const Complex turn = turn_by(cycles);
    Complex carrier = turn;
    Complex64 before = value_at(integral, first);
    for (int64_t n = 0; n < out.size; n++) {
        const Complex64 after = value_at(integral, first + (n + 1) * step);
        out[n] = times(after - std::exchange(before, after), Complex64(carrier));
        carrier = times(carrier, turn);
    }
}
KERNEL(cut_steps)

// The same for chips with a shape: rows of a place within the step, and the integral's weight
// there.
void cut_shapes(Array<const Complex64> integral, double first, double step, double cycles,
                Array<const double> shape, Array<Complex64> out) {
    const Complex turn = turn_by(cycles);
    Complex carrier = 1;
    for (int64_t n = 0; n < out.size; n++) {
        Complex sum = 0;
        for (int64_t k = 0; k < shape.rows; k++)
            sum +=
                shape[2 * k + 1] * Complex(value_at(integral, first + (n + shape[2 * k]) * step));
        out[n] = Complex64(times(sum, carrier));
        carrier = times(carrier, turn);
    }
}
KERNEL(cut_shapes)

}  // namespace integrals
