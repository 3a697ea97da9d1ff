/* A preallocated matcher finds what any other does, and never allocates. The calls of the allocator are counted by
 * taking its names, which the GNU C library allows. */

#undef NDEBUG
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sigrep.h"

static size_t allocations;

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t);
void *malloc(size_t size) { return allocations++, __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
void *realloc(void *old, size_t size) { return allocations++, __libc_realloc(old, size); }
int posix_memalign(void **to, size_t alignment, size_t size) {
    return allocations++, !(*to = __libc_memalign(alignment, size));
}

/* Makes a call, which must not allocate, and keeps its status. */
#define WITHOUT_ALLOCATING(call) (before = allocations, expect_no_allocation(call))
static size_t before;
static sigrep_status status;

static sigrep_status expect_no_allocation(sigrep_status own) {
    assert(allocations == before);
    return status = own;
}

static const char *NAMES[] = {"p", "q", "x", "mode"};

static void add_pattern(char *text, int depth) {
    static const char *conditions[] = {"p", "q", "<:p", "q:>", "true", "x * 2 > 3", "mode == \"run\"", "!p && x < 3"};
    static const char *between[] = {" ; ", " ; ", " ; ", " & ", " | "};
    static const char *after[] = {")", ")", ")+", ")*", ")%[1,9]", ")%[2,2]", ")%[4,inf)", ")%(0,40]"};
    if (depth == 0) {
        strcat(strcat(strcat(text, "("), conditions[rand() % 8]), ")");
        return;
    }
    strcat(text, rand() % 8 ? "(" : "~(");
    add_pattern(text, rand() % depth);
    strcat(text, between[rand() % 5]);
    add_pattern(text, depth - 1);
    strcat(text, after[rand() % 8]);
}

static void expect_same_findings(const sigrep_matcher *fixed, const sigrep_matcher *growing, size_t *found) {
    size_t count, expected;
    const sigrep_finding *own = sigrep_findings(fixed, &count), *other = sigrep_findings(growing, &expected);
    assert(count == expected);
    /* The findings of several patterns may come in another order. */
    uint64_t sum = 0;
    for (size_t index = 0; index < count; index++) {
        sum += (uint64_t)(own[index].begin_min + 7 * own[index].end_max) * (1 + sigrep_finding_patterns(fixed)[index]);
        sum -= (uint64_t)(other[index].begin_min + 7 * other[index].end_max) * (1 + sigrep_finding_patterns(growing)[index]);
    }
    assert(sum == 0);
    *found += count;
}

static void random_patterns_on_random_signals(void) {
    size_t found = 0, limits = 0;
    for (int round = 0; round < 400; round++) {
        char texts[2][1000] = {"", ""};
        add_pattern(texts[0], 1 + rand() % 3);
        add_pattern(texts[1], rand() % 3);
        const char *patterns[] = {texts[0], texts[1]};
        size_t count = 1 + rand() % 2;
        uint32_t report = round % 5;
        sigrep_options options = {.max_zones = 1 << rand() % 7};
        sigrep_matcher *fixed, *growing;
        size_t at_first = allocations;
        assert(sigrep_new_preallocated(patterns, count, NAMES, 4, "ms", report, &options, &fixed) == SIGREP_OK);
        assert(sigrep_new_set(patterns, count, NAMES, 4, "ms", report, NULL, &growing) == SIGREP_OK);
        assert(allocations > at_first);
        size_t memory = sigrep_memory(fixed);
        for (int64_t now = 1700000000000, step = 0, deadline; step < 100; step++) {
            sigrep_value values[] = {{SIGREP_INTEGER, rand() % 2, 0, NULL},
                                     {SIGREP_INTEGER, rand() % 2, 0, NULL},
                                     {SIGREP_NUMBER, 0, rand() % 40 / 10.0, NULL},
                                     {SIGREP_TEXT, 0, 0, rand() % 2 ? "run" : "idle"}};
            int64_t end = now + 1 + rand() % 5;
            if (round % 2) {
                WITHOUT_ALLOCATING(sigrep_push_segment(fixed, now, end, values, 4));
                assert(sigrep_push_segment(growing, now, end, values, 4) == SIGREP_OK);
            } else if (step % 4 == 3) {
                WITHOUT_ALLOCATING(sigrep_advance_to(fixed, now));
                assert(sigrep_advance_to(growing, now) == SIGREP_OK);
            } else {
                WITHOUT_ALLOCATING(sigrep_push_sample(fixed, now, values, 4));
                assert(sigrep_push_sample(growing, now, values, 4) == SIGREP_OK);
            }
            if (status == SIGREP_LIMIT) {
                limits++;
                assert(strstr(sigrep_message(), "passes the limit"));
                assert(WITHOUT_ALLOCATING(sigrep_advance_to(fixed, end)) == SIGREP_STOPPED);
                assert(WITHOUT_ALLOCATING(sigrep_reset(fixed)) == SIGREP_OK);
                sigrep_reset(growing);
            } else {
                assert(status == SIGREP_OK);
                /* The same matches may be cut into other zones. */
                if (report != SIGREP_ZONES) expect_same_findings(fixed, growing, &found);
                assert(WITHOUT_ALLOCATING(sigrep_next_deadline(fixed, &deadline)) == SIGREP_OK);
            }
            now = end;
        }
        WITHOUT_ALLOCATING(sigrep_finish(fixed));
        assert(sigrep_memory(fixed) == memory && memory > 0);
        sigrep_free(fixed);
        sigrep_free(growing);
    }
    assert(found > 1000 && limits > 100);
}

static void refusals(void) {
    const char *plain = "x > 1", *history = "x > ago(x, 5)", *name = "x";
    sigrep_matcher *matcher;
    assert(sigrep_new_preallocated(&history, 1, &name, 1, "s", SIGREP_SPANS, NULL, &matcher) == SIGREP_BAD_PATTERN);
    assert(strstr(sigrep_message(), "looking back or ahead"));
    sigrep_options too_many = {.max_zones = SIZE_MAX};
    assert(sigrep_new_preallocated(&plain, 1, &name, 1, "s", SIGREP_SPANS, &too_many, &matcher) == SIGREP_BAD_ARGUMENT);

    assert(sigrep_new_preallocated(&plain, 1, &name, 1, "s", SIGREP_SPANS, NULL, &matcher) == SIGREP_OK);
    sigrep_value two = {SIGREP_INTEGER, 2, 0, NULL}, word = {SIGREP_TEXT, 0, 0, "two"}, bytes = {SIGREP_TEXT, 0, 0, "\xff"};
    assert(WITHOUT_ALLOCATING(sigrep_push_sample(matcher, 5, &two, 1)) == SIGREP_OK);
    assert(WITHOUT_ALLOCATING(sigrep_push_sample(matcher, 6, &word, 1)) == SIGREP_BAD_VALUE);
    assert(WITHOUT_ALLOCATING(sigrep_push_sample(matcher, 6, &bytes, 1)) == SIGREP_BAD_ARGUMENT);
    assert(WITHOUT_ALLOCATING(sigrep_push_sample(matcher, 6, &two, 0)) == SIGREP_BAD_VALUE);
    assert(WITHOUT_ALLOCATING(sigrep_push_sample(matcher, INT64_MIN, &two, 1)) == SIGREP_BAD_TIME);
    assert(WITHOUT_ALLOCATING(sigrep_push_sample(matcher, INT64_MAX, &two, 1)) == SIGREP_BAD_TIME);
    assert(WITHOUT_ALLOCATING(sigrep_push_sample(matcher, 6, &two, 1)) == SIGREP_OK);
    sigrep_free(matcher);
}

int main(void) {
    refusals();
    random_patterns_on_random_signals();
    return 0;
}
