/* A monotonic clock, in seconds, that needs no GIL. */
#ifndef PYQVI_CLOCK_H
#define PYQVI_CLOCK_H

#ifdef _WIN32
#include <windows.h>
static double seconds_now(void) { return 1e-3 * GetTickCount64(); }
#else
#include <time.h>
static double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}
#endif

#endif
