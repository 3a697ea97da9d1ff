/* The paper's worked example through the C interface, and each kind of misuse. */

#include <assert.h>
#include <string.h>

#include "sigrep.h"

int main(void) {
    const char *names[] = {"p", "q"};
    const sigrep_value on = {SIGREP_INTEGER, 1, 0, NULL}, off = {SIGREP_TEXT, 0, 0, "off"};
    const sigrep_value first[] = {on, off}, second[] = {on, on};
    const sigrep_value word[] = {on, {SIGREP_TEXT, 0, 0, "ajar"}}, no_kind[] = {on, {9, 0, 0, NULL}};
    sigrep_matcher *m;
    size_t count;
    int64_t earliest;

    assert(sigrep_new("p q", names, 2, "s", SIGREP_ZONES, 0, &m) == SIGREP_BAD_PATTERN && m == NULL);
    assert(strstr(sigrep_message(), "^") != NULL);
    assert(sigrep_new("p%[0,1500us]", names, 2, "ms", SIGREP_ZONES, 0, &m) == SIGREP_BAD_PATTERN);
    assert(sigrep_new("p", names, 2, "furlong", SIGREP_ZONES, 0, &m) == SIGREP_BAD_ARGUMENT);
    assert(sigrep_new("p", names, 2, "s", 7, 0, &m) == SIGREP_BAD_ARGUMENT);
    assert(sigrep_new(NULL, names, 2, "s", SIGREP_ZONES, 0, &m) == SIGREP_BAD_ARGUMENT);
    assert(sigrep_finish(NULL) == SIGREP_BAD_ARGUMENT);

    assert(sigrep_new("(p ; q)%[4,7]", names, 2, "s", SIGREP_ZONES, 0, &m) == SIGREP_OK);
    assert(sigrep_push_segment(m, 0, 3, first, 2) == SIGREP_OK);
    assert(sigrep_push_segment(m, 4, 8, second, 2) == SIGREP_BAD_TIME);
    assert(sigrep_push_segment(m, 3, 8, second, 1) == SIGREP_BAD_VALUE);
    assert(sigrep_push_segment(m, 3, 8, word, 2) == SIGREP_BAD_VALUE);
    assert(sigrep_push_segment(m, 3, 8, no_kind, 2) == SIGREP_BAD_ARGUMENT);
    assert(sigrep_restore(m, "{") == SIGREP_BAD_STATE);
    assert(sigrep_push_segment(m, 3, 8, second, 2) == SIGREP_OK);
    const sigrep_finding *zone = sigrep_findings(m, &count);
    assert(count == 1 && zone->begin_min == 0 && zone->begin_max == 4 && zone->end_min == 4 && zone->end_max == 8);
    assert(zone->duration_min == 4 && zone->duration_max == 7 && zone->closed[0] && zone->closed[5]);
    assert(sigrep_state(m, NULL, &earliest) == SIGREP_OK && earliest == 1);
    sigrep_free(m);

    /* A state in format version 1, which has had the same two segments. */
    assert(sigrep_new("(p ; q)%[4,7]", names, 2, "s", SIGREP_ZONES, 0, &m) == SIGREP_OK);
    assert(sigrep_restore(m, "{\"version\":1,\"fingerprint\":\"255141dd72726215\",\"checksum\":2549995610,"
                             "\"state\":\"1 8 1 0 1 1 0 8 0 1 8 2 0 1 1 0 0 1 1 0 8 0 1 1 0 8 0 0 \"}") == SIGREP_OK);
    assert(sigrep_push_segment(m, 8, 10, second, 2) == SIGREP_OK);
    zone = sigrep_findings(m, &count);
    assert(count == 1 && zone->begin_min == 1 && zone->begin_max == 6 && zone->end_max == 10);
    sigrep_free(m);

    assert(sigrep_new("(p%[1,1])+", names, 2, "s", SIGREP_ZONES, 100, &m) == SIGREP_OK);
    assert(sigrep_push_segment(m, 0, 1000, first, 2) == SIGREP_LIMIT);
    assert(sigrep_push_segment(m, 1000, 1001, first, 2) == SIGREP_STOPPED);
    assert(sigrep_reset(m) == SIGREP_OK && sigrep_push_segment(m, 0, 2, first, 2) == SIGREP_OK);
    sigrep_free(m);

    assert(sigrep_new("p", names, 2, "ns", SIGREP_SPANS, 0, &m) == SIGREP_OK);
    assert(sigrep_push_segment(m, INT64_MIN, INT64_MAX, first, 2) == SIGREP_OK && sigrep_finish(m) == SIGREP_OK);
    zone = sigrep_findings(m, &count);
    assert(count == 1 && zone->begin_min == INT64_MIN && zone->duration_max == UINT64_MAX);
    sigrep_free(m);
    return 0;
}
