#include "check.h"
#include "mag_checksum.h"

/* Each kind's check value: its checksum of "123456789". */
static void kinds_give_their_check_values(void) {
    static const uint32_t expected[] = {0,      0x31,   0xDD,     0x23,       0x01DD,
                                        0x15DD, 0x31C3, 0x29B1,   0x2189,     0x906E,
                                        0x4B37, 0xBB3D, 0xCDE703, 0xCBF43926, 0x2DFD2D88};
    for (int kind = 0; kind <= MAG_CHECKSUM_CRC32_NOVATEL; kind++)
        assert(mag_checksum(kind, (const uint8_t *)"123456789", 9) == expected[kind]);
    assert(mag_checksum_size(-1) == 0 && mag_checksum_size(MAG_CHECKSUM_CRC32_NOVATEL + 1) == 0);
}

static void crc32_matches_the_bitwise_definition(size_t size) {
    uint8_t *data = allocate(size, 1);
    uint32_t crc = 0xFFFFFFFF;
    for (size_t i = 0; i < size; i++) {
        crc ^= data[i] = (uint8_t)random_bits();
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1) * 0xEDB88320;
    }
    assert(mag_crc32(data, size) == ~crc);
    free(data);
}

int main(void) {
    kinds_give_their_check_values();
    for (int path = MAG_VECTOR_BASELINE; path <= MAG_VECTOR_AVX2; path++) {
        mag_vector_limit(path);
        for (size_t size = 0; size < 300; size++) crc32_matches_the_bitwise_definition(size);
    }
    return 0;
}
