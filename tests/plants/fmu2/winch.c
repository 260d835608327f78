/* A small FMI 2 unit of both kinds: a drum turns at its speed times its gear, and stops the run at `end`. */
#include <stdio.h>
#include <stdlib.h>

enum { ANGLE, RATE, SPEED, END, GEAR, PAST, TIME, STEPS_ITSELF, JUST_WRITTEN, SIZE };
enum { OK, WARNING, DISCARD, ERROR };
typedef struct { int more, terminate, nominals, values, timed; double next; } Events;

void *fmi2Instantiate(const char *name, int kind) {
    double *v = calloc(SIZE, sizeof(double));
    v[END] = 900, v[GEAR] = 1, v[STEPS_ITSELF] = kind;
    return v;
}

void fmi2FreeInstance(double *v) { free(v); }
int fmi2Terminate() { return fclose(fopen("terminated", "w")); }
int fmi2SetupExperiment() { return OK; }
int fmi2EnterInitializationMode() { return OK; }
int fmi2ExitInitializationMode(double *v) { return v[JUST_WRITTEN] = OK; }

static int refresh(double *v) {
    v[RATE] = v[SPEED] * v[GEAR];
    v[PAST] = v[ANGLE] > 90;
    return v[STEPS_ITSELF] && v[JUST_WRITTEN] ? ERROR : OK;
}

int fmi2GetReal(double *v, unsigned *at, size_t n, double *out) { int s = refresh(v); *out = v[*at]; return s; }
int fmi2GetInteger(double *v, unsigned *at, size_t n, int *out) { int s = refresh(v); *out = v[*at]; return s; }
int fmi2GetBoolean(double *v, unsigned *at, size_t n, int *out) { return fmi2GetInteger(v, at, n, out); }
int fmi2SetReal(double *v, unsigned *at, size_t n, double *in) { v[*at] = *in, v[JUST_WRITTEN] = 1; return OK; }
int fmi2SetInteger(double *v, unsigned *at, size_t n, int *in) { v[*at] = *in, v[JUST_WRITTEN] = 1; return OK; }

int fmi2DoStep(double *v, double t, double h) {
    if (h != 0.25) return ERROR;
    v[JUST_WRITTEN] = 0;
    refresh(v);
    int ends = v[ANGLE] + h * v[RATE] > v[END];
    h = ends ? (v[END] - v[ANGLE]) / v[RATE] : h;
    v[ANGLE] += h * v[RATE], v[TIME] = t + h;
    return ends ? DISCARD : OK;
}

int fmi2GetBooleanStatus(double *v, int kind, int *out) { *out = 1; return OK; }
int fmi2GetRealStatus(double *v, int kind, double *out) { *out = v[TIME]; return OK; }

int fmi2SetTime() { return OK; }
int fmi2EnterEventMode() { return OK; }
int fmi2EnterContinuousTimeMode() { return OK; }
int fmi2NewDiscreteStates(double *v, Events *events) { *events = (Events){.terminate = v[ANGLE] >= v[END]}; return OK; }
int fmi2CompletedIntegratorStep(double *v, int final, int *event, int *stop) { return *event = *stop = OK; }
int fmi2SetContinuousStates(double *v, double *x) { v[ANGLE] = *x; return OK; }
int fmi2GetContinuousStates(double *v, double *x) { *x = v[ANGLE]; return OK; }
int fmi2GetNominalsOfContinuousStates(double *v, double *x) { *x = 1; return OK; }
int fmi2GetDerivatives(double *v, double *x) { refresh(v); *x = v[RATE]; return OK; }
int fmi2GetEventIndicators(double *v, double *z) { *z = v[ANGLE] - v[END]; return OK; }
