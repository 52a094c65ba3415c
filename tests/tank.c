/* A co-simulation FMU for the tests, in FMI 2 or 3 as the macro FMI says.
 *
 *     dx/dt = (inflow - x) / lag,    cost = sign * (x - target)^2 + offset
 *
 * Each step is exact. It asks to end at t = last, and fails once x is past `brim`.
 */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>

enum { OK, WARNING, DISCARD, ERROR };
enum { INFLOW, TARGET, LAG, X, COST, LAST, BRIM, STEPS, FLIPPED, OFFSET, VARIABLES };

typedef struct {
    double v[VARIABLES];
    bool running, ended;
} Tank;

static void *create(void) {
    Tank *tank = calloc(1, sizeof *tank);
    tank->v[TARGET] = 2, tank->v[LAG] = 0.5, tank->v[LAST] = tank->v[BRIM] = 1e9;
    return tank;
}

static double get(Tank *tank, unsigned reference) {
    double *v = tank->v, miss = v[X] - v[TARGET];
    return reference == COST ? (v[FLIPPED] ? -1 : 1) * miss * miss + v[OFFSET] : v[reference];
}

static int set(Tank *tank, unsigned reference, double value) {
    if (tank->running && reference != INFLOW && reference != TARGET) return ERROR;
    tank->v[reference] = value;
    return OK;
}

static int step(Tank *tank, double t, double h) {
    double *v = tank->v;
    v[X] += (v[INFLOW] - v[X]) * -expm1(-h / v[LAG]);
    v[STEPS] += 1;
    tank->ended = t + h >= v[LAST];
    return tank->running && v[X] <= v[BRIM] ? OK : ERROR;
}

#define ACCESS(version, name, type, ...)                                                       \
    int fmi##version##Get##name(Tank *tank, unsigned *r, size_t n, type *out, ##__VA_ARGS__) { \
        for (size_t i = 0; i < n; i++) out[i] = (type)get(tank, r[i]);                         \
        return OK;                                                                             \
    }                                                                                          \
    int fmi##version##Set##name(Tank *tank, unsigned *r, size_t n, type *in, ##__VA_ARGS__) {  \
        for (size_t i = 0; i < n; i++)                                                         \
            if (set(tank, r[i], in[i])) return ERROR;                                          \
        return OK;                                                                             \
    }

#if FMI == 2
ACCESS(2, Real, double)
ACCESS(2, Integer, int)
ACCESS(2, Boolean, int)
void *fmi2Instantiate() { return create(); }
void fmi2FreeInstance(Tank *tank) { free(tank); }
int fmi2SetupExperiment() { return OK; }
int fmi2EnterInitializationMode() { return OK; }
int fmi2ExitInitializationMode(Tank *tank) { return tank->running = true, OK; }
int fmi2Terminate(Tank *tank) { return tank->running ? OK : ERROR; }
int fmi2GetBooleanStatus(Tank *tank, int kind, int *value) { return *value = tank->ended, OK; }
int fmi2DoStep(Tank *tank, double t, double h, int final) {
    int status = step(tank, t, h);
    return tank->ended ? DISCARD : status;
}
#else
ACCESS(3, Float64, double, size_t values)
ACCESS(3, Int32, int, size_t values)
ACCESS(3, Boolean, bool, size_t values)
void *fmi3InstantiateCoSimulation() { return create(); }
void fmi3FreeInstance(Tank *tank) { free(tank); }
int fmi3EnterInitializationMode() { return OK; }
int fmi3ExitInitializationMode(Tank *tank) { return tank->running = true, OK; }
int fmi3Terminate(Tank *tank) { return tank->running ? OK : ERROR; }
int fmi3DoStep(Tank *tank, double t, double h, bool final, bool *event, bool *end, bool *early,
               double *reached) {
    int status = step(tank, t, h);
    *event = *early = false, *end = tank->ended, *reached = t + h;
    return status;
}
#endif
