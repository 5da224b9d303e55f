// The sample-rate arithmetic of the fast device, bit for bit that of the golden model.
//
// Samples are split into planes by their place in a block, two neighbours at a time. So one vector
// holds the same two of many blocks. Loops run on to the end of their last vector, and buffers have
// room for that.

#include "kernel.hpp"
#include "vectors.hpp"

namespace bank {

using namespace vectors;

// How much is unpacked at a time, so that the planes stay in the cache for all correlators.
constexpr int64_t PIECE_SAMPLES = 49152;
constexpr int PHASE_STEP = 256 >> CARRIER_PHASE_BITS;

// Eight half blocks of replica to a word. A chip pair is 3 old + new + 4, for levels of -1 to 1.
struct Words {
    uint64_t edge[9][8] = {};  // beginning with a chip edge, by chip pair and the edge's weight
    uint64_t before[9] = {}, after[9] = {};

    constexpr Words() {
        for (int pair = 0; pair < 9; pair++) {
            const int old = pair / 3 - 1, next = pair % 3 - 1;
            before[pair] = uint8_t(8 * old) * 0x0101010101010101u;
            after[pair] = uint8_t(8 * next) * 0x0101010101010101u;
            for (int weight = 0; weight < 8; weight++) {
                const int ticks = 2 * weight + 1;
                const uint8_t first = (old * ticks + next * (16 - ticks)) >> 1;
                edge[pair][weight] = after[pair] << 8 | first;
            }
        }
    }
};
constexpr Words WORDS;

// The middles of the carrier table's steps, in 256ths of a cycle, as byte pairs.
Bytes steps_at(Shorts first_angle, Shorts second_angle) {
    const Bytes angles = high_bytes(first_angle, second_angle);
    return (angles & int8_t(-PHASE_STEP)) | int8_t(PHASE_STEP / 2);
}

// 64 less twice the cosine, which is always positive.
Bytes cosine_at(Bytes step) {
    return size_within(step, 64 - 2 * CARRIER_PEAK, 64 + 2 * CARRIER_PEAK);
}

// From the sign and the magnitude in bits 1:0 of each byte.
Bytes levels_of(Shorts codes) {
    const Bytes negative = Bytes(codes & 0x202) > 0;
    return (Bytes((codes & 0x101) << 1 | 0x101) ^ negative) - negative;
}

// One piece of samples, and the room in which a correlator works on it.
class Piece {
  public:
    const int64_t decimation, most_blocks;

    explicit Piece(int64_t decimation)
        : decimation(decimation),
          most_blocks(PIECE_SAMPLES / decimation),
          twos((decimation + 1) / 2),
          room(most_blocks + 2 * LANES),
          memory(new int16_t[(2 * twos + 7) * room]),
          real(plane(twos + 1)),
          imaginary(real + room),
          main_line(reinterpret_cast<int8_t*>(imaginary + room)),
          side_line(main_line + 2 * room),
          gathered(imaginary + 3 * room) {}

    Piece(const Piece&) = delete;
    ~Piece() { delete[] memory; }

    // A plane gets the I of its two samples as byte pairs, and then their Q. The last plane gets 64
    // times the block's sums of Q + I and of Q - I, which is what `cosine_at` leaves out.
    void unpack(const uint8_t* samples, int64_t blocks) {
        int16_t* const sums = plane(twos);
        std::fill(sums, sums + 2 * room, 0);
        for (int64_t two = 0; two < twos; two++) {
            const bool is_whole = 2 * two + 1 < decimation;
            const Bytes present = Bytes(splat(is_whole ? 0xFFFF : 0xFF));
            int16_t* const out = plane(two);
            gather(samples + 2 * two, blocks, is_whole);
            for (int64_t at = 0; at < blocks; at += LANES) {
                const Shorts codes = load(gathered + at);
                const Bytes i = levels_of(codes) & present, q = levels_of(codes >> 2) & present;
                store(out + at, i);
                store(out + room + at, q);
                const Bytes scale = Bytes(splat(0x4040));
                store(sums + at, load(sums + at) + multiply_pairs(scale, q + i));
                store(sums + room + at, load(sums + room + at) + multiply_pairs(scale, q - i));
            }
        }
    }

    // Leaves the sums of `count` blocks in `real` and `imaginary`, with zeros after them.
    void channelize(int64_t first, int64_t count, int64_t phase, int64_t step) {
        const int64_t block_step = step * decimation, vector_step = LANES * block_step;
        const int64_t row = room;
        int16_t *const out_i = real, *const out_q = imaginary;
        const int16_t *const planes = memory + first, *const sums = plane(twos) + first;
        const Shorts sample_step = splat(step >> 16);
        // The 32-bit phases of one vector of blocks, as high halves and low ones less 2^15.
        Shorts high, low;
        for (int m = 0; m < LANES; m++) {
            high[m] = (phase + m * block_step) >> 16;
            low[m] = phase + m * block_step - (1 << 15);
        }
        for (int64_t at = 0; at < count; at += LANES) {
            Shorts i = {}, q = {}, angle = high;
            const int16_t* source = planes + at;
            for (; source < sums + at; source += 2 * row) {
                const Bytes steps = steps_at(angle, angle + sample_step);
                const Bytes cosine = cosine_at(steps), sine = cosine_at(steps - 64);
                const Bytes in_i = Bytes(load(source)), in_q = Bytes(load(source + row));
                i += multiply_pairs(cosine, in_i) + multiply_pairs(sine, in_q);
                q += multiply_pairs(cosine, in_q) - multiply_pairs(sine, in_i);
                angle += 2 * sample_step;
            }
            store(out_i + at, (load(source) - i) >> 1);
            store(out_q + at, (load(source + row) - q) >> 1);
            const Shorts next_low = low + splat(vector_step);
            high += splat(vector_step >> 16) - (next_low < low);
            low = next_low;
        }
        store(out_i + count, Shorts{});
        store(out_q + count, Shorts{});
    }

    // Adds what `channelize` left to the correlator's sums. There are so many chip edges in it.
    void correlate(Correlator& correlator, Array<const uint8_t> pairs, int64_t count,
                   int64_t edges) {
        std::memcpy(main_line, correlator.history[0], HISTORY);
        std::memcpy(side_line, correlator.history[1], HISTORY);
        write_replicas(correlator, pairs, edges);
        std::memcpy(correlator.history[0], main_line + 2 * count, HISTORY);
        std::memcpy(correlator.history[1], side_line + 2 * count, HISTORY);

        Sums sums[2 * TAPS] = {};
        for (int64_t at = 0; at < count; at += LANES) {
            const Shorts i = load(real + at), q = load(imaginary + at);
            for (int tap = 0; tap < TAPS; tap++) {
                const int8_t* line = tap == SIDE ? side_line : main_line;
                const Shorts halves =
                    load(line + HISTORY - TAP_DELAYS[tap == SIDE ? PROMPT : tap] + 2 * at);
                const Shorts replica = multiply_pairs(Bytes(splat(0x101)), Bytes(halves));
                sums[2 * tap] += multiply_pairs(i, replica);
                sums[2 * tap + 1] += multiply_pairs(q, replica);
            }
        }
        for (int n = 0; n < 2 * TAPS; n++) correlator.sums[n] += total(sums[n]);
    }

  private:
    const int64_t twos, room;
    int16_t *const memory, *const real, *const imaginary;
    int8_t *const main_line, *const side_line;  // The replicas in half blocks, after their history.
    int16_t* const gathered;

    int16_t* plane(int64_t n) const { return memory + 2 * n * room; }

    void gather(const uint8_t* samples, int64_t blocks, bool is_whole) {
        int16_t* const out = gathered;
        const int64_t stride = decimation;
        if (is_whole)
#pragma GCC unroll 8
            for (int64_t m = 0; m < blocks; m++) std::memcpy(out + m, samples + m * stride, 2);
        else
            for (int64_t m = 0; m < blocks; m++) out[m] = samples[m * stride];
    }

    // Each edge overwrites the tail of the one before.
    void write_replicas(const Correlator& correlator, Array<const uint8_t> pairs, int64_t edges) {
        const uint8_t* const main = pairs.row(correlator.code) + correlator.chip;
        const uint8_t* const side = pairs.row(correlator.side_code) + correlator.chip;
        int8_t *const main_out = main_line + HISTORY, *const side_out = side_line + HISTORY;
        const int64_t period = correlator.chip_period;
        const bool long_chips = period > 4LL << EDGE_BITS;
        store(main_out, splat(WORDS.before[main[0]]));
        store(side_out, splat(WORDS.before[side[0]]));
        for (int64_t n = 0, edge = correlator.edge; n < edges; n++, edge += period) {
            const int64_t position = edge >> (EDGE_BITS - EDGE_WEIGHT_BITS);
            const int64_t at = position >> 3, weight = position & 7;
            const uint8_t main_pair = main[n], side_pair = side[n];
            store(main_out + at, WORDS.edge[main_pair][weight]);
            store(side_out + at, WORDS.edge[side_pair][weight]);
            if (long_chips) {
                store(main_out + at + 8, WORDS.after[main_pair]);
                store(side_out + at + 8, WORDS.after[side_pair]);
            }
        }
    }
};

void apply_tune(Correlator& correlator) {
    correlator.carrier_step = correlator.next_carrier_step;
    correlator.chip_period = correlator.next_chip_period;
    if (correlator.next_action != STEER) {
        correlator.running = correlator.next_action == START;
        correlator.edge = correlator.next_edge;
        correlator.tag = correlator.next_tag;
        correlator.code = correlator.next_code;
        correlator.side_code = correlator.next_side_code;
        correlator.carrier_phase = correlator.chip = 0;
        std::memset(correlator.sums, 0, sizeof correlator.sums);
        std::memset(correlator.history, 0, sizeof correlator.history);
    }
    correlator.next_action = NO_ACTION;
}

// All of a dump but its correlator and its sample. `edge` is the one that ends it.
Dump take_dump(Correlator& correlator, int64_t edge, int64_t shift) {
    Dump dump = {};
    dump.tag = correlator.tag;
    dump.edge = edge >> (EDGE_BITS - 16);
    dump.carrier_phase = correlator.carrier_phase >> 16;
    dump.carrier_step = correlator.carrier_step;
    for (int n = 0; n < 2 * TAPS; n++) dump.taps[n] = std::exchange(correlator.sums[n], 0) >> shift;
    return dump;
}

// Correlates whole blocks. Fills `dumps` and their full sample counts, and returns how many.
//
// `pairs` has a row for each code, with the chip pair of each chip and the next.
int64_t run_bank(Array<const uint8_t> samples, int64_t sample, int64_t decimation, int64_t shift,
                 Array<const uint8_t> pairs, int64_t dump_steps, Array<Correlator> correlators,
                 int64_t first_correlator, Array<Dump> dumps, Array<int64_t> ends) {
    Piece piece(decimation);
    const int64_t chips = pairs.columns();
    int64_t made = 0;
    for (int64_t start = 0; start < samples.size; start += piece.most_blocks * decimation) {
        const int64_t blocks = min(piece.most_blocks, (samples.size - start) / decimation);
        bool unpacked = false;
        for (int64_t number = 0; number < correlators.size; number++) {
            Correlator& correlator = correlators[number];
            for (int64_t done = 0, count = 0; done < blocks; done += count) {
                const int64_t now = sample + start + done * decimation;
                const int64_t action = correlator.next_action;
                count = blocks - done;
                if (action != NO_ACTION && action != STEER) {
                    const int32_t wait = correlator.next_sample - now;
                    count = clamp<int64_t>(ceil_divide(wait, decimation), 1, count);
                }
                bool dumped = false;
                if (correlator.running) {
                    if (!std::exchange(unpacked, true)) piece.unpack(&samples[start], blocks);
                    const int64_t edge = correlator.edge, period = correlator.chip_period;
                    const int64_t part = correlator.chip / dump_steps;
                    const int64_t last =
                        edge + period * (dump_steps - correlator.chip % dump_steps - 1);
                    dumped = last >> EDGE_BITS < count;
                    count = min(count, (last >> EDGE_BITS) + 1);
                    const int64_t edges =
                        max<int64_t>(0, ceil_divide((count << EDGE_BITS) - edge, period));
                    piece.channelize(done, count, correlator.carrier_phase,
                                     correlator.carrier_step);
                    piece.correlate(correlator, pairs, count, edges);
                    correlator.carrier_phase += correlator.carrier_step * decimation * count;
                    correlator.carrier_phase &= 0xFFFFFFFF;
                    correlator.edge += period * edges - (count << EDGE_BITS);
                    correlator.chip = (correlator.chip + edges) % chips;
                    if (dumped) {
                        Dump& dump = dumps[made] = take_dump(correlator, last, shift);
                        dump.correlator = first_correlator + number;
                        dump.sample = ends[made++] = now + count * decimation;
                        if (chips > dump_steps)
                            dump.edge = dump.edge >> PART_BITS << PART_BITS | part;
                    }
                }
                const int32_t overdue = now + count * decimation - correlator.next_sample;
                if (action != NO_ACTION && overdue >= 0 && (dumped || action != STEER))
                    apply_tune(correlator);
            }
        }
    }
    return made;
}
KERNEL(run_bank)

}  // namespace bank
