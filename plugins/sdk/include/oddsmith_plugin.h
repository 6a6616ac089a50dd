/* The Oddsmith plugin ABI, version 1.
 *
 * A plugin is a shared library that exports oddsmith_plugin(). Its functions may be called from
 * several threads at once, and their answers must depend on the instance and the arguments alone.
 * Those that return int32_t return 0 on success, and otherwise fill in the error.
 *
 * Only OddsmithPlugin ever grows, at its end. The host reads as much of it as `size` says, and
 * takes the rest to be null. */
#ifndef ODDSMITH_PLUGIN_H
#define ODDSMITH_PLUGIN_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ODDSMITH_ABI_VERSION 1

enum { ODDSMITH_ESTIMATOR = 1, ODDSMITH_OBJECTIVE = 2 };

/* An estimator's flag: its intervals hold at all numbers of trials at once. Without it they hold
 * at one number fixed in advance, and the host schedules the looks. */
enum { ODDSMITH_ALL_TIMES = 1 };

/* UTF-8, and valid only during the call. */
typedef struct {
    const char *key;
    const char *value;
} OddsmithParameter;

/* UTF-8. It is all zeros when the call begins. */
typedef struct {
    char message[512];
} OddsmithError;

typedef struct {
    uint64_t successes;
    /* At least 1. */
    uint64_t trials;
    /* The chance of a miss allowed, for both ends together. It can be as low as 1e-300. */
    double delta;
    /* The trials at which to be tightest, or 0 if nobody knows. Validity must not depend on it. */
    uint64_t horizon;
} OddsmithQuery;

/* 0 <= lower <= upper <= 1. Neither end may fall as successes grow, one more failure may not
 * raise the lower end, and a smaller delta may not narrow it. */
typedef struct {
    double lower;
    double upper;
} OddsmithInterval;

/* A monitor reads each state of a run, the first included. Its memory starts at 0. */
typedef struct {
    uint64_t memory;
    /* Bit i is set if entry i of labels() holds in the state. */
    uint64_t labels;
} OddsmithReading;

enum { ODDSMITH_CONTINUE = 0, ODDSMITH_ACCEPT = 1, ODDSMITH_REJECT = 2 };

typedef struct {
    uint32_t verdict;
    /* A bit set for acceptance(). Equal memories must come with equal colours. */
    uint32_t colours;
    uint64_t memory;
} OddsmithMove;

enum {
    ODDSMITH_CONSTANT = 0, /* value is 0 or 1 */
    ODDSMITH_INF = 1,      /* colour number `value` recurs for ever */
    ODDSMITH_FIN = 2,      /* colour number `value` stops occurring */
    ODDSMITH_ALL = 3,      /* all of the last `value` conditions */
    ODDSMITH_ANY = 4       /* any of the last `value` conditions */
};

typedef struct {
    uint32_t operation;
    uint32_t value;
} OddsmithTerm;

typedef struct {
    uint32_t abi_version;
    /* sizeof(OddsmithPlugin) */
    uint32_t size;
    uint32_t kind;
    uint32_t flags;
    /* Lower-case letters, digits, - and _. */
    const char *name;
    const char *description;

    /* Optional. Without create, the plugin takes no parameters and its instance is null. */
    int32_t (*create)(const OddsmithParameter *parameters, size_t count, void **instance,
                      OddsmithError *error);
    void (*destroy)(void *instance);

    /* Estimators. */
    int32_t (*intervals)(const void *instance, const OddsmithQuery *queries, size_t count,
                         OddsmithInterval *intervals, OddsmithError *error);

    /* Objectives. At most 64 labels, which live as long as the instance. */
    const char *const *(*labels)(const void *instance, size_t *count);
    int32_t (*step)(const void *instance, const OddsmithReading *readings, size_t count,
                    OddsmithMove *moves, OddsmithError *error);

    /* Optional: which undecided runs are accepted, in postfix. Without it, none is. */
    const OddsmithTerm *(*acceptance)(const void *instance, size_t *count);
} OddsmithPlugin;

/* The result must live as long as the library. */
const OddsmithPlugin *oddsmith_plugin(void);

#ifdef __cplusplus
}
#endif

#endif
