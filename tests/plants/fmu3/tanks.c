/* A small FMI 3 unit: flow moves from one tank to the other, and it stops when one holds 3. */
#include "fmi3PlatformTypes.h"
#include <stdlib.h>

/* Indexed by value reference: time, flow, gain, and the two levels. */
void *fmi3InstantiateCoSimulation() {
    double *values = calloc(5, sizeof(double));
    values[2] = 1;
    return values;
}

void fmi3FreeInstance(double *values) { free(values); }
int fmi3Terminate() { return 0; }
int fmi3EnterInitializationMode() { return 0; }
int fmi3ExitInitializationMode() { return 0; }

int fmi3GetFloat64(double *values, const fmi3ValueReference *references, size_t n, double *out, size_t count) {
    for (size_t k = 0; k < count; k++) out[k] = values[references[0] + k];
    return 0;
}

int fmi3SetFloat64(double *values, const fmi3ValueReference *references, size_t n, double *in, size_t count) {
    for (size_t k = 0; k < count; k++) values[references[0] + k] = in[k];
    return 0;
}

int fmi3DoStep(double *values, double t, double h, bool final, bool *event, bool *stop, bool *early, double *last) {
    values[3] += h * values[2] * values[1];
    values[4] = -values[3];
    *event = *early = false;
    *stop = values[3] >= 3;
    *last = t + h;
    return h > 0.1001 ? 3 : 0; /* a longer step than its description suggests is an error */
}
