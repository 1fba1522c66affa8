/* Preloaded into a program on glibc, this counts the bytes that it has allocated. At exit it writes
 * their peak, in KiB, to the file that BWZ_TEST_PEAK names. Code and stacks do not count, so neither
 * does how the program was compiled.
 *
 * A block of the heap counts whole. Buffers map their own pages, and round their address space up, so
 * of a mapping only the pages count that the system has supplied. Huge pages are turned off, since
 * whether one is free is chance. */
#define _GNU_SOURCE
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

void *__libc_malloc(size_t len);
void *__libc_calloc(size_t count, size_t len);
void *__libc_realloc(void *old, size_t len);
void *__libc_memalign(size_t alignment, size_t len);
void __libc_free(void *block);

/* The heap's bytes now, and their most since the last sample. */
static atomic_long heap, heap_peak;

static void count(long change) {
    long now = atomic_fetch_add(&heap, change) + change, seen = atomic_load(&heap_peak);
    while (now > seen && !atomic_compare_exchange_weak(&heap_peak, &seen, now)) {}
}

static void *counted(void *block) {
    count((long)malloc_usable_size(block));
    return block;
}

void *malloc(size_t len) { return counted(__libc_malloc(len)); }
void *calloc(size_t number, size_t len) { return counted(__libc_calloc(number, len)); }

int posix_memalign(void **block, size_t alignment, size_t len) {
    *block = counted(__libc_memalign(alignment, len));
    return *block ? 0 : ENOMEM;
}

void *realloc(void *old, size_t len) {
    long old_len = (long)malloc_usable_size(old);
    void *block = __libc_realloc(old, len);
    if (block || !len) count((long)malloc_usable_size(block) - old_len);
    return block;
}

void free(void *block) {
    count(-(long)malloc_usable_size(block));
    __libc_free(block);
}

enum { MAX_MAPPINGS = 4096, MAX_PAGES = 1 << 20 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct { void *start; size_t len; } mappings[MAX_MAPPINGS];
static size_t mapping_count;
static long peak;

/* A mapping only gains pages until it goes. So a sample before each goes, and at exit, misses no peak. */
static void sample(void) {
    static unsigned char is_supplied[MAX_PAGES];
    long page = sysconf(_SC_PAGESIZE), bytes = atomic_exchange(&heap_peak, atomic_load(&heap));
    for (size_t at = 0; at < mapping_count; at++) {
        long pages = ((long)mappings[at].len + page - 1) / page;
        if (pages > MAX_PAGES || mincore(mappings[at].start, mappings[at].len, is_supplied)) abort();
        while (pages--) bytes += (is_supplied[pages] & 1) * page;
    }
    if (bytes > peak) peak = bytes;
}

void *mmap(void *place, size_t len, int access, int flags, int descriptor, off_t offset) {
    pthread_mutex_lock(&lock);
    void *start = (void *)syscall(SYS_mmap, place, len, access, flags, descriptor, offset);
    if (start != MAP_FAILED && flags & MAP_ANONYMOUS) {
        if (mapping_count == MAX_MAPPINGS) abort();
        mappings[mapping_count].start = start;
        mappings[mapping_count++].len = len;
    }
    pthread_mutex_unlock(&lock);
    return start;
}

void *mmap64(void *place, size_t len, int access, int flags, int descriptor, off64_t offset) {
    return mmap(place, len, access, flags, descriptor, offset);
}

int munmap(void *start, size_t len) {
    pthread_mutex_lock(&lock);
    sample();
    for (size_t at = mapping_count; at--;)
        if (mappings[at].start == start) mappings[at] = mappings[--mapping_count];
    int result = (int)syscall(SYS_munmap, start, len);
    pthread_mutex_unlock(&lock);
    return result;
}

__attribute__((constructor)) static void begin(void) { prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0); }

__attribute__((destructor)) static void report(void) {
    pthread_mutex_lock(&lock);
    sample();
    FILE *file = fopen(getenv("BWZ_TEST_PEAK"), "w");
    if (file) fprintf(file, "%ld\n", peak >> 10), fclose(file);
    pthread_mutex_unlock(&lock);
}
