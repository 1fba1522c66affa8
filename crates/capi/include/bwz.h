/* bwz: a fast, parallel block-sorting compressor for .bwz and standard .bz2.
 *
 * Link with `pkg-config --cflags --libs bwz`. Programs written against this header keep working with
 * every later version.
 *
 * Any thread may call any function, but only one at a time may use a stream. Streams start threads
 * of their own, so they do not survive fork(). No function keeps a pointer that it was given.
 */
#ifndef BWZ_H
#define BWZ_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BWZ_VERSION "1.3.0"

/* What the functions return. Errors are negative; later versions may add more. */
enum {
    BWZ_OK = 0,
    BWZ_MORE = 1,              /* not done: call again with more room for output */
    BWZ_ERROR_USAGE = -1,      /* a null pointer, a bad setting, or a call out of order */
    BWZ_ERROR_FORMAT = -2,     /* the input is neither .bwz nor .bz2 */
    BWZ_ERROR_DAMAGED = -3,
    BWZ_ERROR_TRUNCATED = -4,
    BWZ_ERROR_TOO_NEW = -5,    /* a newer bwz is needed */
    BWZ_ERROR_MEMORY = -6,     /* over the memory limit, or the system has none */
    BWZ_ERROR_OUTPUT = -7,     /* over the output limit, or too long for the buffer of a one-shot call */
    BWZ_ERROR_IO = -8,         /* the temporary file that a tight memory limit needs has failed */
    BWZ_ERROR_INTERNAL = -9    /* a bug in bwz */
};

/* The settings of bwz_set. A decoder takes only the last three. */
enum {
    BWZ_FORMAT = 1,       /* BWZ_FORMAT_BWZ, the default, or BWZ_FORMAT_BZ2 */
    BWZ_LEVEL = 2,        /* 1 to 9; by default 4 for .bwz and 9 for .bz2 */
    BWZ_WINDOW = 3,       /* how many bytes back repeats are found; by default as in the command */
    BWZ_PARITY = 4,       /* percent of repair data; by default 0 */
    BWZ_RECOMPRESS = 5,   /* 1 sees through deflate streams, 0 does not; by default 1 from level 8 on */
    BWZ_THREADS = 6,      /* the most threads; by default 0, for all cores */
    BWZ_MEMORY_LIMIT = 7, /* in bytes; by default none */
    BWZ_OUTPUT_LIMIT = 8  /* in bytes, for a decoder only; by default none. Set both limits for data from strangers */
};

enum { BWZ_FORMAT_BWZ = 0, BWZ_FORMAT_BZ2 = 1 };

/* What bwz_process is to do once it has taken the input. */
enum {
    BWZ_CONTINUE = 0, /* nothing: output may be held back */
    BWZ_FLUSH = 1,    /* give all that the input so far stands for. An encoder ends its block for that */
    BWZ_FINISH = 2    /* this is the last input. Only this tells whether a decoder's input was whole */
};

/* An encoder or a decoder. */
typedef struct bwz_stream bwz_stream;

/* bwz_process moves each pointer on, and lessens its length, by what it has taken or written. */
typedef struct bwz_buffers {
    const unsigned char *input;
    size_t input_len;
    unsigned char *output;
    size_t output_len;
} bwz_buffers;

/* The version of the library, such as "1.3.0". */
const char *bwz_version(void);

/* A few words for any code. The text is static. */
const char *bwz_code_text(int code);

/* One-shot calls. `*output_len` is the room at `output`, and afterwards the length of the result.
 * A `level` of 0 means the default. Decompressing knows the format from the content, and reads
 * joined streams. For other settings, make a stream and call bwz_process once with BWZ_FINISH. */
int bwz_compress(void *output, size_t *output_len, const void *input, size_t input_len, int format, int level);
int bwz_decompress(void *output, size_t *output_len, const void *input, size_t input_len);

/* Room that is enough for bwz_compress; 0 if that would not fit a size_t. */
size_t bwz_compress_bound(size_t input_len);

/* New streams. bwz_free takes either, or NULL. */
bwz_stream *bwz_encoder_new(void);
bwz_stream *bwz_decoder_new(void);
void bwz_free(bwz_stream *stream);

/* Before the first bwz_process. Settings that do not suit each other are refused by that call. */
int bwz_set(bwz_stream *stream, int setting, uint64_t value);

/* Takes input and writes output; the two must not overlap. BWZ_OK means that all input is taken and
 * the action is done. After BWZ_MORE, call again with the same action, the rest of the input and more
 * room. After any other error than BWZ_ERROR_USAGE, the stream can only be freed; the output that
 * a decoder has given by then has passed its checksums. */
int bwz_process(bwz_stream *stream, bwz_buffers *buffers, int action);

/* The stream's last error in full, with the block and the offset of any damage; "" if there was none.
 * The text lasts until the next call on the stream. */
const char *bwz_message(const bwz_stream *stream);

#ifdef __cplusplus
}
#endif

#endif
