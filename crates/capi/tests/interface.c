/* Every promise of bwz.h, as a C program sees it. scripts/check-c builds and runs this. */
#undef NDEBUG
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include <bwz.h>

enum { LEN = 150000, ROOM = 2 * LEN };
static unsigned char data[LEN], packed[ROOM], back[ROOM];

/* Moves `input` through `stream` in steps of `step` bytes each way, and returns the last code. */
static int pump(bwz_stream *stream, const unsigned char *input, size_t len, unsigned char *output,
                size_t *output_len, size_t step, int last_action) {
    bwz_buffers buffers = {input, 0, output, 0};
    int code;
    do {
        buffers.input_len = len < step ? len : step;
        len -= buffers.input_len;
        do {
            buffers.output_len = step;
            code = bwz_process(stream, &buffers, len ? BWZ_CONTINUE : last_action);
        } while (code == BWZ_MORE);
    } while (code == BWZ_OK && len);
    *output_len = (size_t)(buffers.output - output);
    return code;
}

static int decode_with(int setting, uint64_t value, size_t packed_len) {
    bwz_stream *decoder = bwz_decoder_new();
    size_t len;
    assert(bwz_set(decoder, setting, value) == BWZ_OK);
    int code = pump(decoder, packed, packed_len, back, &len, 777, BWZ_FINISH);
    assert(memcmp(back, data, len) == 0 && (code != BWZ_OK || len == LEN));
    assert((code == BWZ_OK) == (*bwz_message(decoder) == 0));
    assert(pump(decoder, NULL, 0, back, &len, 1, BWZ_FINISH) == code && len == 0);
    bwz_free(decoder);
    return code;
}

static void one_shot(int format) {
    size_t packed_len = bwz_compress_bound(LEN), len = LEN;
    assert(bwz_compress(packed, &packed_len, data, LEN, format, 0) == BWZ_OK && packed_len < LEN / 2);
    assert(memcmp(packed, format == BWZ_FORMAT_BZ2 ? "BZh9" : "BWZ\x1a", 4) == 0);
    assert(bwz_decompress(back, &len, packed, packed_len) == BWZ_OK && len == LEN);
    assert(memcmp(back, data, LEN) == 0);
    len = LEN - 1;
    assert(bwz_decompress(back, &len, packed, packed_len) == BWZ_ERROR_OUTPUT);
    len = packed_len - 1;
    assert(bwz_compress(back, &len, data, LEN, format, 0) == BWZ_ERROR_OUTPUT);

    assert(decode_with(BWZ_THREADS, 2, packed_len) == BWZ_OK);
    assert(decode_with(BWZ_THREADS, 1, packed_len - 1) == BWZ_ERROR_TRUNCATED);
    assert(decode_with(BWZ_OUTPUT_LIMIT, LEN - 1, packed_len) == BWZ_ERROR_OUTPUT);
    assert(decode_with(BWZ_MEMORY_LIMIT, 100000, packed_len) == BWZ_ERROR_MEMORY);
    packed[packed_len / 2] ^= 1;
    assert(decode_with(BWZ_THREADS, 0, packed_len) == BWZ_ERROR_DAMAGED);

    packed_len = bwz_compress_bound(0), len = 0;
    assert(bwz_compress(packed, &packed_len, NULL, 0, format, 9) == BWZ_OK);
    assert(bwz_decompress(NULL, &len, packed, packed_len) == BWZ_OK && len == 0);
}

static void flushing(int format) {
    bwz_stream *encoder = bwz_encoder_new(), *decoder = bwz_decoder_new();
    assert(bwz_set(encoder, BWZ_LEVEL, 1) == BWZ_OK && bwz_set(encoder, BWZ_FORMAT, (uint64_t)format) == BWZ_OK);
    for (size_t part = 0; part < 3; part++) {
        int action = part < 2 ? BWZ_FLUSH : BWZ_FINISH;
        size_t packed_len, len;
        assert(pump(encoder, data + part * LEN / 3, LEN / 3, packed, &packed_len, 100, action) == BWZ_OK);
        assert(pump(decoder, packed, packed_len, back, &len, 100, action) == BWZ_OK);
        assert(len == LEN / 3 && memcmp(back, data + part * LEN / 3, len) == 0);
    }
    size_t len;
    assert(pump(encoder, data, 1, back, &len, 1, BWZ_FINISH) == BWZ_ERROR_USAGE);
    assert(pump(decoder, data, 1, back, &len, 1, BWZ_FINISH) == BWZ_ERROR_USAGE);
    assert(bwz_set(encoder, BWZ_LEVEL, 2) == BWZ_ERROR_USAGE);
    bwz_free(encoder);
    bwz_free(decoder);
}

static void misuse(void) {
    size_t len = ROOM;
    assert(bwz_decompress(back, &len, data, LEN) == BWZ_ERROR_FORMAT && len == 0);
    assert(bwz_compress(back, NULL, data, LEN, 0, 0) == BWZ_ERROR_USAGE);
    assert(bwz_compress(back, &len, NULL, 1, 0, 0) == BWZ_ERROR_USAGE);
    assert(bwz_compress(back, &len, data, 1, 2, 0) == BWZ_ERROR_USAGE);
    assert(bwz_compress(back, &len, data, 1, 0, -1) == BWZ_ERROR_USAGE);
    assert(bwz_process(NULL, NULL, 0) == BWZ_ERROR_USAGE && bwz_set(NULL, 1, 0) == BWZ_ERROR_USAGE);
    assert(bwz_compress_bound((size_t)-1) == 0 && *bwz_message(NULL) == 0);
    bwz_free(NULL);

    bwz_stream *encoder = bwz_encoder_new();
    assert(bwz_set(encoder, BWZ_OUTPUT_LIMIT, 1) == BWZ_ERROR_USAGE);
    assert(bwz_set(encoder, BWZ_FORMAT, BWZ_FORMAT_BZ2) == BWZ_OK && bwz_set(encoder, BWZ_PARITY, 20) == BWZ_OK);
    assert(pump(encoder, data, LEN, packed, &len, 999, BWZ_FINISH) == BWZ_ERROR_USAGE);
    assert(strstr(bwz_message(encoder), "parity"));

    /* The stream is still of use, and a one-shot call repairs what it writes. */
    size_t packed_len;
    assert(bwz_set(encoder, BWZ_FORMAT, BWZ_FORMAT_BWZ) == BWZ_OK);
    assert(pump(encoder, data, LEN, packed, &packed_len, 999, BWZ_FINISH) == BWZ_OK);
    packed[1000] ^= 1, len = LEN;
    assert(bwz_decompress(back, &len, packed, packed_len) == BWZ_OK && memcmp(back, data, LEN) == 0);
    bwz_free(encoder);
}

/* Each wrong call leaves its own cause, and a stream that still works. */
static void refused_buffers(bwz_stream *stream, const unsigned char *input, size_t len) {
    bwz_buffers no_input = {NULL, 1, back, 1}, no_output = {data, 1, NULL, 1};
    bwz_buffers endless = {data, (size_t)-1, back, 1}, empty = {NULL, 0, NULL, 0};
    assert(bwz_process(stream, NULL, BWZ_FINISH) == BWZ_ERROR_USAGE && strstr(bwz_message(stream), "buffers"));
    assert(bwz_process(stream, &no_input, BWZ_FINISH) == BWZ_ERROR_USAGE && strstr(bwz_message(stream), "input"));
    assert(bwz_process(stream, &no_output, BWZ_FINISH) == BWZ_ERROR_USAGE && strstr(bwz_message(stream), "output"));
    assert(bwz_process(stream, &endless, BWZ_FINISH) == BWZ_ERROR_USAGE && strstr(bwz_message(stream), "greater"));
    assert(bwz_process(stream, &empty, 99) == BWZ_ERROR_USAGE && strstr(bwz_message(stream), "action"));
    assert(pump(stream, input, len, back, &len, 999, BWZ_FINISH) == BWZ_OK && len > 0);
    bwz_free(stream);
}

int main(void) {
    assert(strcmp(bwz_version(), BWZ_VERSION) == 0);
    for (int code = BWZ_ERROR_INTERNAL; code <= BWZ_MORE; code++)
        assert(strcmp(bwz_code_text(code), bwz_code_text(99)) != 0);
    for (size_t at = 0; at < LEN; at++) data[at] = (unsigned char)"abracadabra "[rand() % 12];
    for (int format = BWZ_FORMAT_BWZ; format <= BWZ_FORMAT_BZ2; format++) {
        one_shot(format);
        flushing(format);
    }
    misuse();
    size_t packed_len = ROOM;
    assert(bwz_compress(packed, &packed_len, data, 100, BWZ_FORMAT_BWZ, 0) == BWZ_OK);
    refused_buffers(bwz_encoder_new(), data, 100);
    refused_buffers(bwz_decoder_new(), packed, packed_len);
    return 0;
}
