/* A program against the header of the first release, which uses all that it offers. It must keep
 * compiling and giving Python's probes, so never edit it. The controller has all three limits. */
#include <math.h>
#include <stdio.h>

#include "esc.h"

#ifndef ESC_H
#error "The header has lost its guard."
#endif

static int is_rejected(esc_result result)
{
    switch (result) { /* a new enumerator would fail here under -Wall -Werror */
    case ESC_OK:
        return 0;
    case ESC_REJECTED:
        return 1;
    }
    return -1;
}

int main(void)
{
    void (*const init)(esc_state *) = esc_init;
    void (*const ask)(const esc_state *, double *) = esc_ask;
    esc_result (*const tell)(esc_state *, double) = esc_tell;
    void (*const status)(const esc_state *, esc_report *) = esc_status;
    const double amplitude[ESC_INPUTS] = {0.15, 0.25}, max_step[ESC_INPUTS] = {0.1, 0.3};
    const double low[ESC_INPUTS] = {-2, 0}, high[ESC_INPUTS] = {0.5, HUGE_VAL};
    double u[ESC_INPUTS], x[ESC_INPUTS];
    esc_state s, stored;
    esc_report report;
    int rejected = 0;

    init(&s);
    for (int k = 0; k < 2000; k++) {
        if (k == 100) {
            esc_reset(&s);
            rejected = 0;
        } else if (k == 200) {
            esc_pause(&s);
        } else if (k == 210) {
            esc_resume(&s);
        } else if (k == 300) {
            if (!esc_set_amplitude(&s, amplitude) || !esc_set_bounds(&s, low, high)
                || !esc_set_max_step(&s, max_step)) {
                return 1;
            }
        }
        stored = s; /* a state may be copied */
        s = stored;
        ask(&stored, u);
        printf("%.17g %.17g\n", u[0], u[1]);
        const double cost = (u[0] - 1) * (u[0] - 1) + (u[1] - 2) * (u[1] - 2);
        rejected += is_rejected(tell(&s, k % 97 == 5 ? (double)NAN : cost));
    }
    esc_estimate(&s, x);
    status(&s, &report);
    const double *gradient = report.gradient, *gain = &report.gain;
    const int8_t *active = report.active_bounds;
    const uint32_t *samples = &report.samples, *bad = &report.rejected;
    const bool *settled = &report.settled, *paused = &report.paused;
    printf("%.17g %.17g\n%.17g %.17g\n", x[0], x[1], gradient[0], gradient[1]);
    printf("%d %d\n%lu %lu\n", active[0], active[1], (unsigned long)*samples, (unsigned long)*bad);
    printf("%d %d\n%.17g %.17g\n", *settled, *paused, *gain, ESC_DT);
    return rejected != (int)*bad;
}
