/* A co-simulation FMU for the tests, in FMI 2 or 3 as the macro FMI says.
 *
 *     dx/dt = (inflow + sum(pumps) - x) / lag,    cost = sign * (x - target)^2 + offset
 *
 * Each step is exact. It asks to end at t = last, and fails once x is past `brim`. It refuses the
 * calls that the standard forbids. With the macro UNLICENSED it does not start, with EXCLUSIVE it
 * holds a resource that a process has only once, and with STUBBORN it fails to terminate.
 */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

enum { OK, WARNING, DISCARD, ERROR };
enum { INFLOW, TARGET, LAG, X, COST, LAST, BRIM, STEPS, FLIPPED, OFFSET, START, STOP, TOLERANCE };
enum { CLOCK = TOLERANCE + 1, GEAR, NOTCH, COUNT, PUMPS, GRID = PUMPS + 4, VARIABLES = GRID + 4 };
enum { INSTANTIATED, CONFIGURING, INITIALISING, RUNNING };

#if FMI == 2
typedef void Logger(void *, const char *, int, const char *, const char *, ...);
#define FAIL(log, text) log(NULL, "tank", ERROR, "logStatusError", "%s", text)
#else
typedef void Logger(void *, int, const char *, const char *);
#define FAIL(log, text) log(NULL, ERROR, "logStatusError", text)
#endif

typedef struct {
    double v[VARIABLES];
    int mode;
    bool ended;
    Logger *log;
} Tank;

static void *create(Logger *log) {
#if defined UNLICENSED
    return FAIL(log, "No licence found"), NULL;
#elif defined EXCLUSIVE
    if (getenv("TANK_IN_USE")) return FAIL(log, "The tank is in use"), NULL;
    setenv("TANK_IN_USE", "1", 1);
#endif
    Tank *tank = calloc(1, sizeof *tank);
    double *v = tank->v;
    v[TARGET] = v[COUNT] = 2, v[LAG] = 0.5, v[LAST] = v[BRIM] = 1e9, tank->log = log;
    for (int i = 0; i < 4; i++) v[GRID + i] = i + 1;
    return tank;
}

static void destroy(Tank *tank) {
#ifdef EXCLUSIVE
    unsetenv("TANK_IN_USE");
#endif
    free(tank);
}

static size_t size(Tank *tank, unsigned reference) {
    return reference == PUMPS ? tank->v[COUNT] : reference == GRID ? 4 : 1;
}

static double get(Tank *tank, unsigned reference) {
    double *v = tank->v, miss = v[X] - v[TARGET];
    return reference == COST ? (v[FLIPPED] ? -1 : 1) * miss * miss + v[OFFSET] : v[reference];
}

static bool settable(Tank *tank, unsigned reference) {
    if (reference == COUNT) return tank->mode == CONFIGURING;
    if (reference == INFLOW || reference >= GEAR) return FMI == 3 || tank->mode != INSTANTIATED;
    return reference == TARGET || tank->mode == INSTANTIATED;
}

static int set_up(Tank *tank, bool tolerant, double tolerance, double t, bool ends, double stop) {
    double *v = tank->v;
    v[TOLERANCE] = tolerant ? tolerance : -1, v[START] = v[CLOCK] = t;
    v[STOP] = ends ? stop : INFINITY;
    return OK;
}

static int step(Tank *tank, double t, double h) {
    double *v = tank->v, inflow = v[INFLOW];
    if (fabs(t - v[CLOCK]) > 1e-9 || t + h > v[STOP]) return FAIL(tank->log, "Wrong time"), ERROR;
    for (int i = 0; i < v[COUNT]; i++) inflow += v[PUMPS + i];
    v[X] += (inflow - v[X]) * -expm1(-h / v[LAG]);
    v[STEPS] += 1, v[CLOCK] = t + h;
    tank->ended = t + h >= v[LAST];
    if (v[X] > v[BRIM]) return FAIL(tank->log, "The tank overflowed"), ERROR;
    return tank->mode == RUNNING ? OK : ERROR;
}

static int terminate(Tank *tank) {
#ifdef STUBBORN
    return FAIL(tank->log, "The drain is blocked"), ERROR;
#endif
    return tank->mode == RUNNING ? OK : ERROR;
}

/* The tests' calls name one variable each. */
#define ACCESS(version, name, type, values, ...)                                               \
    int fmi##version##Get##name(Tank *tank, unsigned *r, size_t n, type *out, ##__VA_ARGS__) { \
        if (n != 1 || values != size(tank, *r)) return ERROR;                                  \
        for (size_t i = 0; i < values; i++) out[i] = (type)get(tank, *r + i);                  \
        return OK;                                                                             \
    }                                                                                          \
    int fmi##version##Set##name(Tank *tank, unsigned *r, size_t n, type *in, ##__VA_ARGS__) {  \
        if (n != 1 || values != size(tank, *r) || !settable(tank, *r)) return ERROR;           \
        for (size_t i = 0; i < values; i++) tank->v[*r + i] = in[i];                           \
        return OK;                                                                             \
    }

#if FMI == 2
ACCESS(2, Real, double, 1)
ACCESS(2, Integer, int, 1)
ACCESS(2, Boolean, int, 1)
void *fmi2Instantiate(char *name, int kind, char *guid, char *resources, Logger **callbacks) {
    return create(callbacks[0]);
}
void fmi2FreeInstance(Tank *tank) { destroy(tank); }
int fmi2SetupExperiment(Tank *tank, int tolerant, double tolerance, double t, int ends,
                        double stop) {
    return set_up(tank, tolerant, tolerance, t, ends, stop);
}
int fmi2EnterInitializationMode(Tank *tank) { return tank->mode = INITIALISING, OK; }
int fmi2ExitInitializationMode(Tank *tank) { return tank->mode = RUNNING, OK; }
int fmi2Terminate(Tank *tank) { return terminate(tank); }
int fmi2GetBooleanStatus(Tank *tank, int kind, int *value) { return *value = tank->ended, OK; }
int fmi2DoStep(Tank *tank, double t, double h, int final) {
    int status = step(tank, t, h);
    return tank->ended ? DISCARD : status;
}
#else
ACCESS(3, Float64, double, values, size_t values)
ACCESS(3, Int32, int, values, size_t values)
ACCESS(3, UInt8, uint8_t, values, size_t values)
ACCESS(3, UInt64, uint64_t, values, size_t values)
ACCESS(3, Boolean, bool, values, size_t values)
void *fmi3InstantiateCoSimulation(char *name, char *token, char *resources, bool visible,
                                  bool logging, bool events, bool early, unsigned *required,
                                  size_t n, void *environment, Logger *log) {
    return create(log);
}
void fmi3FreeInstance(Tank *tank) { destroy(tank); }
int fmi3EnterConfigurationMode(Tank *tank) { return tank->mode = CONFIGURING, OK; }
int fmi3ExitConfigurationMode(Tank *tank) { return tank->mode = INSTANTIATED, OK; }
int fmi3EnterInitializationMode(Tank *tank, bool tolerant, double tolerance, double t, bool ends,
                                double stop) {
    return tank->mode = INITIALISING, set_up(tank, tolerant, tolerance, t, ends, stop);
}
int fmi3ExitInitializationMode(Tank *tank) { return tank->mode = RUNNING, OK; }
int fmi3Terminate(Tank *tank) { return terminate(tank); }
int fmi3DoStep(Tank *tank, double t, double h, bool final, bool *event, bool *end, bool *early,
               double *reached) {
    int status = step(tank, t, h);
    *event = *early = false, *end = tank->ended, *reached = t + h;
    return status;
}
#endif
