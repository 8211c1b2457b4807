#include "mag_checksum.h"

#include "kernel.h"

#if MAG_X86_DISPATCH
#include <immintrin.h>
#endif

/* A CRC is linear, so the compiler builds each table from its entries for the eight single bits. */
#define BIT(n, bit, value) (((n) >> (bit) & 1u) * (value))
#define ENTRY(n, a, b, c, d, e, f, g, h)                                                           \
    (BIT(n, 0, a) ^ BIT(n, 1, b) ^ BIT(n, 2, c) ^ BIT(n, 3, d) ^ BIT(n, 4, e) ^ BIT(n, 5, f) ^     \
     BIT(n, 6, g) ^ BIT(n, 7, h))
#define ROW4(n, a, b, c, d, e, f, g, h)                                                            \
    ENTRY(n, a, b, c, d, e, f, g, h), ENTRY(n + 1u, a, b, c, d, e, f, g, h),                       \
        ENTRY(n + 2u, a, b, c, d, e, f, g, h), ENTRY(n + 3u, a, b, c, d, e, f, g, h)
#define ROW16(n, a, b, c, d, e, f, g, h)                                                           \
    ROW4(n, a, b, c, d, e, f, g, h), ROW4(n + 4u, a, b, c, d, e, f, g, h),                         \
        ROW4(n + 8u, a, b, c, d, e, f, g, h), ROW4(n + 12u, a, b, c, d, e, f, g, h)
#define ROW64(n, a, b, c, d, e, f, g, h)                                                           \
    ROW16(n, a, b, c, d, e, f, g, h), ROW16(n + 16u, a, b, c, d, e, f, g, h),                      \
        ROW16(n + 32u, a, b, c, d, e, f, g, h), ROW16(n + 48u, a, b, c, d, e, f, g, h)
#define TABLE(a, b, c, d, e, f, g, h)                                                              \
    {ROW64(0u, a, b, c, d, e, f, g, h), ROW64(64u, a, b, c, d, e, f, g, h),                        \
     ROW64(128u, a, b, c, d, e, f, g, h), ROW64(192u, a, b, c, d, e, f, g, h)}

/* Reflected 0xEDB88320. Table k is for a byte that k more follow, so a step takes four bytes. */
static const uint32_t crc32_table[4][256] = {
    TABLE(0x77073096, 0xEE0E612C, 0x076DC419, 0x0EDB8832,
          0x1DB71064, 0x3B6E20C8, 0x76DC4190, 0xEDB88320),
    TABLE(0x191B3141, 0x32366282, 0x646CC504, 0xC8D98A08,
          0x4AC21251, 0x958424A2, 0xF0794F05, 0x3B83984B),
    TABLE(0x01C26A37, 0x0384D46E, 0x0709A8DC, 0x0E1351B8,
          0x1C26A370, 0x384D46E0, 0x709A8DC0, 0xE1351B80),
    TABLE(0xB8BC6765, 0xAA09C88B, 0x8F629757, 0xC5B428EF,
          0x5019579F, 0xA032AF3E, 0x9B14583D, 0xED59B63B)};
static const uint32_t crc24q_table[256] =
    TABLE(0x864CFB, 0x8AD50D, 0x93E6E1, 0xA18139, 0xC54E89, 0x0CD1E9, 0x19A3D2, 0x3347A4);
static const uint16_t ccitt_table[256] =
    TABLE(0x1021, 0x2042, 0x4084, 0x8108, 0x1231, 0x2462, 0x48C4, 0x9188);
static const uint16_t reflected_ccitt_table[256] =
    TABLE(0x1189, 0x2312, 0x4624, 0x8C48, 0x1081, 0x2102, 0x4204, 0x8408);
static const uint16_t reflected_ibm_table[256] =
    TABLE(0xC0C1, 0xC181, 0xC301, 0xC601, 0xCC01, 0xD801, 0xF001, 0xA001);

static uint32_t crc32_by_table(uint32_t crc, const uint8_t *data, size_t size) {
    for (; size >= 4; size -= 4, data += 4) {
        crc ^= (uint32_t)data[0] | (uint32_t)data[1] << 8 | (uint32_t)data[2] << 16 |
               (uint32_t)data[3] << 24;
        crc = crc32_table[3][crc & 0xFF] ^ crc32_table[2][crc >> 8 & 0xFF] ^
              crc32_table[1][crc >> 16 & 0xFF] ^ crc32_table[0][crc >> 24];
    }
    for (size_t i = 0; i < size; i++) crc = crc >> 8 ^ crc32_table[0][(crc ^ data[i]) & 0xFF];
    return crc;
}

#if MAG_X86_DISPATCH
/* Folds 16 bytes at a time by carry-less multiplication. The constants are x^160 and x^96 modulo
 * the polynomial, reflected. `size` is at least 16. */
__attribute__((target("avx2,pclmul"))) static uint32_t crc32_by_folding(uint32_t crc,
                                                                        const uint8_t *data,
                                                                        size_t size) {
    const __m128i powers = _mm_set_epi64x(0x0CCAA009E, 0x1751997D0);
    size_t at = size % 16;
    crc = crc32_by_table(crc, data, at);
    __m128i sum =
        _mm_xor_si128(_mm_loadu_si128((const void *)(data + at)), _mm_cvtsi32_si128((int)crc));
    for (at += 16; at < size; at += 16)
        sum = _mm_xor_si128(_mm_xor_si128(_mm_clmulepi64_si128(sum, powers, 0x00),
                                          _mm_loadu_si128((const void *)(data + at))),
                            _mm_clmulepi64_si128(sum, powers, 0x11));
    /* From 128 bits to 96, to 64 by x^64, and to 32 by Barrett's reduction. */
    const __m128i low = _mm_set_epi32(0, 0, 0, -1),
                  barrett = _mm_set_epi64x(0x1F7011641, 0x1DB710641);
    sum = _mm_xor_si128(_mm_clmulepi64_si128(sum, powers, 0x10), _mm_srli_si128(sum, 8));
    sum = _mm_xor_si128(
        _mm_clmulepi64_si128(_mm_and_si128(sum, low), _mm_set_epi64x(0, 0x163CD6124), 0x00),
        _mm_srli_si128(sum, 4));
    const __m128i quotient =
        _mm_and_si128(_mm_clmulepi64_si128(_mm_and_si128(sum, low), barrett, 0x10), low);
    return (uint32_t)_mm_extract_epi32(
        _mm_xor_si128(sum, _mm_clmulepi64_si128(quotient, barrett, 0x00)), 1);
}
#endif

static uint32_t crc32_from(uint32_t crc, const uint8_t *data, size_t size) {
#if MAG_X86_DISPATCH
    if (size >= 32 && mag_vector_path() != MAG_VECTOR_BASELINE && __builtin_cpu_supports("pclmul"))
        return crc32_by_folding(crc, data, size);
#endif
    return crc32_by_table(crc, data, size);
}

static uint16_t ccitt_from(uint16_t crc, const uint8_t *data, size_t size) {
    for (size_t i = 0; i < size; i++) crc = (uint16_t)(crc << 8 ^ ccitt_table[crc >> 8 ^ data[i]]);
    return crc;
}

static uint16_t reflected_from(const uint16_t *table, uint16_t crc, const uint8_t *data,
                               size_t size) {
    for (size_t i = 0; i < size; i++) crc = (uint16_t)(crc >> 8 ^ table[(crc ^ data[i]) & 0xFF]);
    return crc;
}

uint32_t mag_crc32(const uint8_t *data, size_t size) { return ~crc32_from(0xFFFFFFFF, data, size); }

uint32_t mag_crc32_novatel(const uint8_t *data, size_t size) { return crc32_from(0, data, size); }

uint32_t mag_crc24q(const uint8_t *data, size_t size) {
    uint32_t crc = 0;
    for (size_t i = 0; i < size; i++) crc = crc << 8 ^ crc24q_table[(crc >> 16 ^ data[i]) & 0xFF];
    return crc & 0xFFFFFF;
}

uint16_t mag_crc16_xmodem(const uint8_t *data, size_t size) { return ccitt_from(0, data, size); }

uint16_t mag_ubx_checksum(const uint8_t *data, size_t size) {
    uint32_t a = 0, b = 0;
    for (size_t i = 0; i < size; i++) {
        a += data[i];
        b += a;
    }
    return (uint16_t)((a & 0xFF) | b << 8);
}

uint16_t mag_sum16(const uint8_t *data, size_t size) {
    uint16_t sum = 0;
    for (size_t i = 0; i < size; i++) sum = (uint16_t)(sum + data[i]);
    return sum;
}

uint8_t mag_xor8(const uint8_t *data, size_t size) {
    uint8_t sum = 0;
    for (size_t i = 0; i < size; i++) sum ^= data[i];
    return sum;
}

uint32_t mag_checksum(int kind, const uint8_t *data, size_t size) {
    switch (kind) {
    case MAG_CHECKSUM_XOR8: return mag_xor8(data, size);
    case MAG_CHECKSUM_SUM8: return mag_sum16(data, size) & 0xFFu;
    case MAG_CHECKSUM_SUM8_NEGATED: return (0u - mag_sum16(data, size)) & 0xFFu;
    case MAG_CHECKSUM_SUM16: return mag_sum16(data, size);
    case MAG_CHECKSUM_UBX: return mag_ubx_checksum(data, size);
    case MAG_CHECKSUM_CRC16_XMODEM: return mag_crc16_xmodem(data, size);
    case MAG_CHECKSUM_CRC16_CCITT_FALSE: return ccitt_from(0xFFFF, data, size);
    case MAG_CHECKSUM_CRC16_KERMIT: return reflected_from(reflected_ccitt_table, 0, data, size);
    case MAG_CHECKSUM_CRC16_X25:
        return reflected_from(reflected_ccitt_table, 0xFFFF, data, size) ^ 0xFFFFu;
    case MAG_CHECKSUM_CRC16_MODBUS: return reflected_from(reflected_ibm_table, 0xFFFF, data, size);
    case MAG_CHECKSUM_CRC16_ARC: return reflected_from(reflected_ibm_table, 0, data, size);
    case MAG_CHECKSUM_CRC24Q: return mag_crc24q(data, size);
    case MAG_CHECKSUM_CRC32: return mag_crc32(data, size);
    case MAG_CHECKSUM_CRC32_NOVATEL: return mag_crc32_novatel(data, size);
    default: return 0;
    }
}

size_t mag_checksum_size(int kind) {
    if (kind < MAG_CHECKSUM_XOR8 || kind > MAG_CHECKSUM_CRC32_NOVATEL) return 0;
    if (kind <= MAG_CHECKSUM_SUM8_NEGATED) return 1;
    if (kind <= MAG_CHECKSUM_CRC16_ARC) return 2;
    return kind == MAG_CHECKSUM_CRC24Q ? 3 : 4;
}
