/* Several patterns, the clock, occurrences and the version. */

#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "sigrep.h"

static const char *names[] = {"temp", "mode"};

static sigrep_status push(sigrep_matcher *matcher, int64_t time, double temp, const char *mode) {
    const sigrep_value values[] = {{SIGREP_NUMBER, 0, temp, NULL}, {SIGREP_TEXT, 0, 0, mode}};
    return sigrep_push_sample(matcher, time, values, 2);
}

static void a_deadline_passes_with_no_sample(void) {
    const char *patterns[] = {"temp < 0", "(temp > 90)%[10s,inf)"};
    sigrep_matcher *m;
    size_t count;
    int64_t deadline;
    assert(sigrep_new_set(patterns, 2, names, 2, "ms", SIGREP_SIGNAL, NULL, &m) == SIGREP_OK);
    assert(push(m, 500, 95, "run") == SIGREP_OK);
    assert(sigrep_next_deadline(m, &deadline) == SIGREP_OK && deadline == 10500);
    assert(sigrep_advance_to(m, 11000) == SIGREP_OK);
    assert(sigrep_findings(m, &count)->end_min == 10500 && count == 1 && sigrep_finding_patterns(m)[0] == 1);
    const sigrep_detail *matched = sigrep_details(m, 0, &count);
    assert(count == 1 && strcmp(matched->name, "matched") == 0 && matched->value.integer == 1);
    assert(sigrep_next_deadline(m, &deadline) == SIGREP_OK && deadline == INT64_MAX);
    assert(sigrep_advance_to(m, 10999) == SIGREP_BAD_TIME);
    assert(sigrep_next_deadline(m, NULL) == SIGREP_BAD_ARGUMENT);
    sigrep_free(m);
}

static void an_occurrence_has_its_parts_and_measures(void) {
    const char *pattern = "(temp > 50 as hot) ; (temp < 0 as cold)?";
    const char *measures[] = {"peak=max(temp)", "last(mode)", "time_of_max(ago(temp, 0.5))"};
    sigrep_options options = {measures, 3, NULL, 0, 0};
    sigrep_matcher *m;
    size_t count;
    assert(sigrep_new_set(&pattern, 1, names, 2, "s", SIGREP_MATCHES, &options, &m) == SIGREP_OK);
    assert(push(m, 0, 20, "idle") == SIGREP_OK && push(m, 2, 60, "heat") == SIGREP_OK);
    assert(push(m, 3, 71.5, "hold") == SIGREP_OK && push(m, 7, 20, "idle") == SIGREP_OK);
    const sigrep_finding *found = sigrep_findings(m, &count);
    assert(count == 1 && found->begin_min == 2 && found->end_max == 7 && found->duration_min == 5);
    const sigrep_detail *details = sigrep_details(m, 0, &count);
    assert(count == 7 && strcmp(details[1].name, "hot_end") == 0 && details[1].value.integer == 7);
    assert(details[2].value.kind == SIGREP_UNKNOWN);
    assert(strcmp(details[4].name, "peak") == 0 && details[4].value.number == 71.5);
    assert(strcmp(details[5].value.text, "hold") == 0 && strcmp(details[6].value.text, "3.5") == 0);
    sigrep_details(m, 1, &count);
    assert(count == 0);
    sigrep_free(m);

    assert(sigrep_new_set(&pattern, 1, names, 2, "s", SIGREP_ZONES, &options, &m) == SIGREP_BAD_PATTERN);
    assert(sigrep_new_set(&pattern, 0, names, 2, "s", SIGREP_ZONES, NULL, &m) == SIGREP_BAD_ARGUMENT);
}

static void the_time_of_day_is_read_in_a_zone(void) {
    const char *pattern = "during(\"08:30-17:00\")";
    sigrep_options options = {NULL, 0, "Asia/Tokyo", 0, 0};
    sigrep_matcher *m;
    int64_t deadline;
    /* It is 09:00 there at time 0, and so 18:00 nine hours later. */
    assert(sigrep_new_set(&pattern, 1, names, 2, "s", SIGREP_ALERTS, &options, &m) == SIGREP_OK);
    assert(push(m, 9 * 3600, 0, "") == SIGREP_OK);
    assert(sigrep_next_deadline(m, &deadline) == SIGREP_OK && deadline == 23 * 3600 + 1800);
    sigrep_free(m);

    assert(sigrep_new_set(&pattern, 1, names, 2, "h", SIGREP_ALERTS, &options, &m) == SIGREP_BAD_ARGUMENT);
    options.zone = "Nowhere";
    assert(sigrep_new_set(&pattern, 1, names, 2, "s", SIGREP_ALERTS, &options, &m) == SIGREP_BAD_ARGUMENT);
}

static void history_has_a_limit(void) {
    const char *pattern = "ago(temp, 1000000) > 0";
    const sigrep_options options = {NULL, 0, NULL, 0, 100000};
    sigrep_matcher *m;
    sigrep_status status = sigrep_new_set(&pattern, 1, names, 2, "s", SIGREP_ALERTS, &options, &m);
    for (int64_t time = 0; time < 100000 && status == SIGREP_OK; time++) {
        status = push(m, time, (double)time, "");
    }
    assert(status == SIGREP_LIMIT);
    sigrep_free(m);
}

int main(void) {
    char version[40];
    sprintf(version, "%d.%d.%d", SIGREP_VERSION / 1000000, SIGREP_VERSION / 1000 % 1000, SIGREP_VERSION % 1000);
    assert(strcmp(version, sigrep_version()) == 0);

    a_deadline_passes_with_no_sample();
    an_occurrence_has_its_parts_and_measures();
    the_time_of_day_is_read_in_a_zone();
    history_has_a_limit();
    return 0;
}
