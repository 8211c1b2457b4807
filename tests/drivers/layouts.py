"""Settings under which to try the drivers. The described frames are no vendor's."""

BINARY = {
    "sync": "AA 55",
    "trailer": "0D",
    "byte_order": "big",
    "checksum": "crc16_xmodem",
    "checksum_start": 2,
    "rate_hz": 50,
    "send": "01 02",
    "fields": [
        {"name": "sequence", "type": "u8"},
        *({"name": f"s{n}_{a}", "type": "i24", "scale": 0.01} for n in (1, 2) for a in "xyz"),
        {"skip": 2},
        {"name": "temperature", "type": "f32"},
        {"name": "invalid", "type": "u8", "mask": 0x80},
    ],
}
SENSORS = {"sensors": [{}, {"position": [0, 0, -1], "attitude": [0, 0, 90]}]}
TEXT = {
    "format": "text",
    "sync": "$MAG,",
    "checksum": "xor8",
    "checksum_start": 1,
    "tick_hz": 1000,
    "fields": [
        {"name": "ticks", "type": "hex", "modulus": 2**16},
        {"skip": 1},
        {"name": "field", "scale": 1000},
    ],
}
BARE_TEXT = {"format": "text", "separator": " ", "fields": [{"name": "field"}]}

VARIANTS = {
    "described": [BINARY | SENSORS, TEXT, BARE_TEXT],
    "g882": [{}, {"sensors": [{}, {"position": [0, 1.5, 0]}], "channels": [0, 1], "clock": True}],
    "gnss": [{}, {"configure": "ublox", "heading": True}, {"configure": "novatel"}],
    "hmr2300": [{}, {"format": "binary", "rate_hz": 50}],
    "qtfm": [{}, {"sim": {"generation": 1}}, {"sim": {"imu": True}}],
    "um7": [{"rate_hz": 20, "sensors_hz": 10}],
    "vmr": [{"rate_hz": 50}, {"route": [1, 0], "sim": {"generation": "older"}}],
}
