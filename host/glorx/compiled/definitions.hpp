// Written by `make definitions`. The Python modules say what these mean.
// clang-format off
#pragma once

constexpr double CODE_PERIOD_S = 0.001;
constexpr double SPEED_OF_LIGHT_MPS = 299792458.0;
constexpr int TIME_MARK[] = {1, 1, 1, 1, 1, 0, 0, 0, 1, 1, 0, 1, 1, 1, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 1, 0, 1, 1, 0};
constexpr int CARRIER_PEAK = 21;
constexpr int CARRIER_PHASE_BITS = 6;
constexpr int EDGE_BITS = 29;
constexpr int EDGE_WEIGHT_BITS = 4;
constexpr int PART_BITS = 5;
constexpr int PROMPT = 2;
constexpr int SIDE = 5;
constexpr int TAP_DELAYS[] = {0, 3, 4, 5, 8};
constexpr int SYNC = 167;
constexpr int TAPS = 6;
constexpr int START = 1;
constexpr int STEER = 2;
constexpr int HISTORY = 8;
constexpr int NO_ACTION = -1;
constexpr int STRING_BITS = 85;
constexpr int STRING_SYMBOLS = 200;
constexpr int ABSENT = 2;
constexpr int DECISION_DELAY_BITS = 48;
constexpr int MEMORY_BITS = 6;
constexpr int TILE_CELLS = 256;
constexpr int PERIODS_PER_SYMBOL = 10;
constexpr int DATA_SYMBOLS = 3;
constexpr double LEAST_SNR = 0.012;
constexpr int MODELS = 4;
constexpr double MOST_LAG = 0.4;
constexpr double PHASE_LOST = 10.0;
constexpr double USUAL_SNR = 0.07;
constexpr double WEAKEST_SNR = 0.0175;
constexpr int HEADER_SIZE = 5;
constexpr int CRC_SIZE = 4;
constexpr int HAMMING_COLUMNS[] = {129, 130, 132, 136, 144, 160, 192, 128, 131, 133, 134, 135, 137, 138, 139, 140, 141, 142, 143, 145, 146, 147, 148, 149, 150, 151, 152, 153, 154, 155, 156, 157, 158, 159, 161, 162, 163, 164, 165, 166, 167, 168, 169, 170, 171, 172, 173, 174, 175, 176, 177, 178, 179, 180, 181, 182, 183, 184, 185, 186, 187, 188, 189, 190, 191, 193, 194, 195, 196, 197, 198, 199, 200, 201, 202, 203, 204, 205, 206, 207, 208, 209, 210, 211, 212};
constexpr int FFT_SIDE_STEP = 8;
constexpr int FEWEST_POINTS = 512;
constexpr int MOST_POINTS = 8192;
constexpr int NARROW_STEP = 16;
constexpr int KASAMI_STATES = 128;
constexpr double STEP_SIGMAS = 5.0;
constexpr int STEP_WINDOW = 10;
constexpr int SKY_FULL_SCALE = 127;
constexpr int SKY_MARGIN = 260;
constexpr int SKY_TILE = 256;

struct __attribute__((packed)) Dump {
    uint8_t correlator;
    uint16_t tag;
    uint32_t sample;
    uint16_t edge;
    uint16_t carrier_phase;
    uint32_t carrier_step;
    int16_t taps[12];
};
static_assert(sizeof(Dump) == 39);

struct Correlator {
    int64_t running;
    int64_t carrier_phase;
    int64_t chip;
    int64_t carrier_step;
    int64_t chip_period;
    int64_t edge;
    int64_t code;
    int64_t side_code;
    int64_t tag;
    int64_t next_action;
    int64_t next_sample;
    int64_t next_carrier_step;
    int64_t next_chip_period;
    int64_t next_edge;
    int64_t next_code;
    int64_t next_side_code;
    int64_t next_tag;
    int64_t sums[12];
    int8_t history[2][8];
};
static_assert(sizeof(Correlator) == 248);

struct Period {
    int64_t index;
    double time_s;
    double end_s;
    double nco_hz;
    Complex64 taps[6];
};
static_assert(sizeof(Period) == 80);

struct Loop {
    double time_s;
    double state[3];
    double states[4][3];
    double covariances[4][3][3];
    double weights[4];
    double noise;
    double snr;
    double quick_snr;
    double mean_log_snr;
    double noise_age_s;
    double snr_age_s;
    double trust;
    bool is_open;
    bool is_carried;
    int64_t symbol;
    double power;
    Complex prompts[10];
    double edges[10];
    double datum;
    double data[3];
    Complex taps[2][6];
    Complex moments[2];
    double tally[2][4];
};
static_assert(sizeof(Loop) == 1088);

struct Symbol {
    int64_t index;
    Complex64 prompt;
    float data[3];
    double time_s;
    double state[3];
    double snr;
    double fading;
    float edges[10];
    int64_t periods;
    Complex64 taps[6];
    double end_s;
    double epoch;
    double offset_hz;
    double offset_weight;
};
static_assert(sizeof(Symbol) == 208);

struct Code {
    double time_s;
    double bias_m;
    double drift_mps;
    double sigma_m;
    double lateness_m;
    double state[2];
    double covariance[3];
    double mean_innovation;
    double excess_variance;
    double miss_m;
    double miss_sigmas;
};
static_assert(sizeof(Code) == 112);

struct Lock {
    double against_signal;
    double against_phase;
    double against_code;
    double for_weakest;
    double weakest_snr;
    double side_power;
    double for_edges[10];
};
static_assert(sizeof(Lock) == 128);

struct BlockTrack {
    double amplitude;
    double periods;
    double period_step;
    double cycles;
    double cycle_step;
};
static_assert(sizeof(BlockTrack) == 40);
