// Clocks the module in top.py. core.py calls these functions through ctypes.

#include <cstdint>
#include <vector>

#include "Vtop.h"

namespace {

// Far more cycles than the records of any one sample take to leave.
constexpr unsigned PATIENCE = 100000;

struct Simulation {
    VerilatedContext context;
    Vtop top{single_threaded(context)};
    std::vector<uint8_t> records;
    std::vector<int64_t> pin_changes;

    static VerilatedContext* single_threaded(VerilatedContext& context) {
        context.threads(1);
        return &context;
    }

    void cycle() {
        if (top.has_record) records.push_back(top.record);
        top.clk = 0;
        top.eval_step();
        top.clk = 1;
        top.eval_step();
    }
};

}  // namespace

#define EXPORTED extern "C" __attribute__((visibility("default")))

EXPORTED Simulation* glorx_open() {
    auto* simulation = new Simulation;
    simulation->top.eval();
    return simulation;
}

EXPORTED void glorx_close(Simulation* simulation) {
    // A model that is being destroyed looks for its context in the calling thread.
    Verilated::threadContextp(&simulation->context);
    delete simulation;
}

// Offers each word in turn, then runs until the core is idle. Returns the number of record bytes,
// which stay at *records until the next call, or -1 if the core has stopped making progress.
EXPORTED int64_t glorx_run(Simulation* simulation, const uint32_t* words, int64_t count,
                           bool commands, const uint8_t** records) {
    Vtop& top = simulation->top;
    simulation->records.clear();
    simulation->pin_changes.clear();
    int64_t next = 0;
    unsigned waited = 0;
    while (next < count || !top.idle) {
        if (top.taken) ++next, waited = 0;
        if (++waited > PATIENCE) return -1;
        const bool more = next < count;
        top.data = more ? words[next] : 0;
        top.is_command = more && commands;
        top.is_sample = more && !commands;
        const bool was_high = top.pulse_pin;
        simulation->cycle();
        if (top.pulse_pin != was_high) simulation->pin_changes.push_back(2 * (next - 1) + !was_high);
    }
    *records = simulation->records.data();
    return simulation->records.size();
}

// How often the output pin changed in the last run. Each of *changes is twice the position of the
// word that changed it, plus the new level.
EXPORTED int64_t glorx_pin_changes(Simulation* simulation, const int64_t** changes) {
    *changes = simulation->pin_changes.data();
    return simulation->pin_changes.size();
}
