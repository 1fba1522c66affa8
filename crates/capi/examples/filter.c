/* Compresses standard input to standard output, or with -d decompresses it.
 *
 *     cc filter.c $(pkg-config --cflags --libs bwz) -o filter
 */
#include <stdio.h>
#include <string.h>

#include <bwz.h>

int main(int argc, char **argv) {
    static unsigned char input[1 << 16], output[1 << 16];
    int decompresses = argc > 1 && strcmp(argv[1], "-d") == 0;
    bwz_stream *stream = decompresses ? bwz_decoder_new() : bwz_encoder_new();
    int code = bwz_set(stream, BWZ_MEMORY_LIMIT, 1000u << 20), action = BWZ_CONTINUE;

    while (code == BWZ_OK && action != BWZ_FINISH) {
        bwz_buffers buffers = {input, fread(input, 1, sizeof input, stdin), NULL, 0};
        if (ferror(stdin)) break;
        if (feof(stdin)) action = BWZ_FINISH;
        do {
            buffers.output = output;
            buffers.output_len = sizeof output;
            code = bwz_process(stream, &buffers, action);
            fwrite(output, 1, sizeof output - buffers.output_len, stdout);
        } while (code == BWZ_MORE);
    }

    if (code < 0) fprintf(stderr, "filter: %s\n", bwz_message(stream));
    bwz_free(stream);
    if (ferror(stdin) || fflush(stdout) != 0 || ferror(stdout)) {
        fputs("filter: cannot read or write\n", stderr);
        return 1;
    }
    return code < 0;
}
