/* The closed loop of loop.py in C: the exported controller, a lag, a bowl, noise and the log. */
#include "esc.c"

void loop(long steps, double weight, const double *restrict noise, double *restrict u,
          double *restrict estimate, double *restrict measured, double *restrict cost)
{
    esc_state s;
    double lagged[ESC_INPUTS];

    esc_init(&s);
    esc_ask(&s, lagged);
    for (long k = 0; k < steps; k++, u += ESC_INPUTS, estimate += ESC_INPUTS) {
        double sum = 0;

        esc_ask(&s, u);
        for (int i = 0; i < ESC_INPUTS; i++) {
            lagged[i] += weight * (u[i] - lagged[i]);
            sum += (lagged[i] - 1) * (lagged[i] - 1);
        }
        cost[k] = sum;
        measured[k] = sum + noise[k];
        esc_tell(&s, measured[k]);
        esc_estimate(&s, estimate);
    }
}
