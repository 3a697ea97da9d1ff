/* A control loop that raises an alarm when a valve is commanded open and no flow follows within
 * 200 ms. Half way it "restarts" from saved state, while the timer is running. */

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "sigrep.h"

static void check(sigrep_status status) {
    if (status != SIGREP_OK) {
        fprintf(stderr, "sigrep: %s\n", sigrep_message());
        exit(1);
    }
}

static sigrep_matcher *start(void) {
    const char *stuck = "<:open & (flow < 0.5)%[200ms,200ms]", *names[] = {"open", "flow"};
    sigrep_options options = {.max_zones = 4};
    sigrep_matcher *matcher;
    check(sigrep_new_preallocated(&stuck, 1, names, 2, "ms", SIGREP_ALERTS, &options, &matcher));
    return matcher;
}

int main(void) {
    sigrep_matcher *matcher = start();
    for (int64_t now = 0; now <= 2000; now += 10) {
        /* The valve opens at 100 ms and works; it opens again at 1000 ms and is stuck. */
        bool open = (now >= 100 && now < 600) || now >= 1000;
        double flow = now >= 220 && now < 650 ? 3.2 : 0.0;
        sigrep_value values[] = {{SIGREP_INTEGER, open, 0, NULL}, {SIGREP_NUMBER, 0, flow, NULL}};
        check(sigrep_push_sample(matcher, now, values, 2));

        size_t count;
        const sigrep_finding *alerts = sigrep_findings(matcher, &count);
        for (size_t i = 0; i < count; i++) {
            printf("no flow at %" PRId64 " ms\n", alerts[i].end_min);
        }

        if (now == 1100) {
            const char *state;
            sigrep_matcher *restarted = start();
            check(sigrep_save(matcher, &state));
            check(sigrep_restore(restarted, state));
            sigrep_free(matcher);
            matcher = restarted;
        }
    }
    sigrep_free(matcher);
    return 0;
}
