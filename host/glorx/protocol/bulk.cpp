// Framing for thousands of records at a time.

#include "kernel.hpp"

namespace bulk {

struct CrcTables {
    uint32_t after_zeros[8][256] = {};  // what a byte adds, with so many zeros after it

    constexpr CrcTables() {
        for (uint32_t byte = 0; byte < 256; byte++) {
            uint32_t crc = byte;
            for (auto& table : after_zeros) {
                for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
                table[byte] = crc;
            }
        }
    }
};
constexpr CrcTables CRC_TABLES;

uint32_t word_at(const uint8_t* at) {
    return at[0] | at[1] << 8 | at[2] << 16 | uint32_t(at[3]) << 24;
}

// zlib's CRC-32, eight bytes at a time.
uint32_t crc_of(const uint8_t* at, const uint8_t* end) {
    uint32_t crc = 0xFFFFFFFF;
    for (; end - at >= 8; at += 8) {
        const uint64_t mixed =
            std::exchange(crc, 0) ^ word_at(at) ^ uint64_t(word_at(at + 4)) << 32;
        for (int n = 0; n < 8; n++) crc ^= CRC_TABLES.after_zeros[7 - n][uint8_t(mixed >> 8 * n)];
    }
    for (; at < end; at++) crc = CRC_TABLES.after_zeros[0][uint8_t(crc ^ *at)] ^ crc >> 8;
    return ~crc;
}

// Frames each row of `payloads` at its offset in `out`.
void write_frames(Array<uint8_t> out, int64_t kind, Array<const uint8_t> payloads,
                  Array<const int64_t> offsets, Array<const int64_t> sequences) {
    const int64_t length = payloads.columns();
    for (int64_t n = 0; n < offsets.size; n++) {
        uint8_t *const frame = &out[offsets[n]], *const end = frame + HEADER_SIZE + length;
        frame[0] = SYNC;
        frame[1] = kind;
        frame[2] = length;
        frame[3] = sequences[n];
        frame[4] = sequences[n] >> 8;
        std::memcpy(frame + HEADER_SIZE, &payloads[n * length], length);
        const uint32_t crc = crc_of(frame, end);
        for (int byte = 0; byte < CRC_SIZE; byte++) end[byte] = crc >> 8 * byte;
    }
}
KERNEL(write_frames)

// Writes the offsets of the intact frames, then where the search stopped. Returns their number.
int64_t find_frames(Array<const uint8_t> data, Array<const int64_t> lengths, bool final,
                    Array<int64_t> offsets) {
    int64_t found = 0, at = 0;
    while (at + HEADER_SIZE + CRC_SIZE <= data.size) {
        const int64_t expected = lengths[data[at + 1]], end = at + HEADER_SIZE + data[at + 2];
        const bool may_begin = data[at] == SYNC && (expected == 0 || expected == data[at + 2]);
        const bool is_whole = end + CRC_SIZE <= data.size;
        if (may_begin && !is_whole && !final) break;
        if (may_begin && is_whole && crc_of(&data[at], &data[end]) == word_at(&data[end])) {
            offsets[found++] = at;
            at = end + CRC_SIZE;
        } else {
            at++;
        }
    }
    offsets[found] = final ? data.size : at;
    return found;
}
KERNEL(find_frames)

}  // namespace bulk
