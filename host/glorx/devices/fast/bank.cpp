// The sample-rate arithmetic of the fast device, bit for bit that of the golden model.
//
// Samples are split into one plane for each lane of a block, so that one vector holds the same lane
// of many blocks. Loops run on to the end of their last vector, and buffers have room for that.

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

// Byte pairs of 64 less twice the cosine, and the same of the sine. All are positive.
Bytes carrier_at(Shorts angle) {
    const Bytes turned = high_bytes_twice(angle) + Bytes(splat(-64 * 256));
    const Bytes middle = (turned & int8_t(-PHASE_STEP)) | int8_t(PHASE_STEP / 2);
    return size_within(middle, 64 - 2 * CARRIER_PEAK, 64 + 2 * CARRIER_PEAK);
}

// Byte pairs, from the signs and magnitudes in bits 1:0 of two vectors.
Bytes levels_of(Shorts first, Shorts second) {
    const Shorts codes = (first & 3) | second << 8;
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
          room(most_blocks + 2 * LANES),
          memory(new int16_t[(2 * decimation + 7) * room]),
          real(plane(decimation + 1)),
          imaginary(real + room),
          main_line(reinterpret_cast<int8_t*>(imaginary + room)),
          side_line(main_line + 2 * room),
          lane_pair(imaginary + 3 * room) {}

    Piece(const Piece&) = delete;
    ~Piece() { delete[] memory; }

    // A lane's plane gets the byte pairs (I, Q), and then (Q, -I). The last plane gets 64 times the
    // sums of those over the block, which is what `carrier_at` leaves out.
    void unpack(const uint8_t* samples, int64_t blocks) {
        int16_t* const sums = plane(decimation);
        std::fill(sums, sums + 2 * room, 0);
        for (int64_t lane = 0; lane < decimation; lane++) {
            if (lane % 2 == 0) gather(samples + lane, blocks, lane + 1 < decimation);
            for (int64_t at = 0; at < blocks; at += LANES) {
                const Shorts codes = load(lane_pair + at) >> int(lane % 2 * 8);
                const Bytes parts[] = {levels_of(codes, codes >> 2),
                                       levels_of(codes >> 2, codes ^ 2)};
                for (int part = 0; part < 2; part++) {
                    int16_t* const sum = sums + part * room + at;
                    store(plane(lane) + part * room + at, parts[part]);
                    store(sum, load(sum) + multiply_pairs(Bytes(splat(0x4040)), parts[part]));
                }
            }
        }
    }

    // Leaves the sums of `count` blocks in `real` and `imaginary`, with zeros after them.
    void channelize(int64_t first, int64_t count, int64_t phase, int64_t step) {
        const int64_t block_step = step * decimation, vector_step = LANES * block_step;
        const int64_t row = room, lanes = decimation;
        int16_t *const out_i = real, *const out_q = imaginary, *const planes = memory + first;
        // The 32-bit phases of one vector of blocks, as high halves and low ones less 2^15.
        Shorts high, low;
        for (int m = 0; m < LANES; m++) {
            high[m] = (phase + m * block_step) >> 16;
            low[m] = phase + m * block_step - (1 << 15);
        }
        for (int64_t at = 0; at < count; at += LANES) {
            Shorts i = {}, q = {}, angle = high;
            const int16_t* source = planes + at;
            for (int64_t lane = 0; lane < lanes; lane++, source += 2 * row) {
                const Bytes carrier = carrier_at(angle);
                i += multiply_pairs(carrier, Bytes(load(source)));
                q += multiply_pairs(carrier, Bytes(load(source + row)));
                angle += splat(step >> 16);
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
    const int64_t room;
    int16_t *const memory, *const real, *const imaginary;
    int8_t *const main_line, *const side_line;  // The replicas in half blocks, after their history.
    int16_t* const lane_pair;

    int16_t* plane(int64_t lane) const { return memory + 2 * lane * room; }

    void gather(const uint8_t* samples, int64_t blocks, bool two_lanes) {
        int16_t* const out = lane_pair;
        const int64_t stride = decimation;
        if (two_lanes)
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
