/* Runs an exported controller on a noisy, drifting bowl behind a lag. `tracking.py` builds it. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "esc.h"

static esc_state state;
static double lagged[2];
static long sample;

static double noise(void) {
    double sum = 0;
    for (int i = 0; i < 12; i++) sum += rand() / (double)RAND_MAX - 0.5;
    return 0.01 * sum;
}

/* The mean excess cost over so many samples. At night the cost is flat, and only noise shows. */
static double run(long samples, int night) {
    double total = 0;
    for (long k = 0; k < samples; k++, sample++) {
        real u[2];
        esc_ask(&state, u);
        for (int i = 0; i < 2; i++) lagged[i] += (u[i] - lagged[i]) / 4;
        double drift = 0.5 * sin(sample * 6.283185307179586 / 5000);
        double excess = pow(lagged[0] - 1 - drift, 2) + 2 * pow(lagged[1] + drift, 2);
        esc_tell(&state, (real)((night ? 0 : excess - 10) + noise()));
        total += excess;
    }
    return total / samples;
}

int main(void) {
    esc_init(&state);
    run(5000, 0);
    printf("%zu %.2g ", sizeof state, run(100000, 0));
    run(10000000, 0);
    printf("%.2g ", run(100000, 0));
    run(1000000, 1);
    run(5000, 0);
    printf("%.2g\n", run(100000, 0));
    return 0;
}
