/* The Chernoff bound in its relative-entropy form: all p with n KL(k/n || p) <= ln(2 / delta).
 *
 *     cc -shared -fPIC -O2 -I ../sdk/include chernoff.c -o chernoff.so -lm
 */
#include <math.h>

#include "oddsmith_plugin.h"

/* n KL(k/n || p), for at least one success. */
static double evidence(double successes, double trials, double p) {
    double failures = trials - successes, mean = successes / trials;
    double sum = successes * log(mean / p);
    return failures > 0 ? sum + failures * (log1p(-mean) - log1p(-p)) : sum;
}

/* Bisects, and returns a point that was ruled out, so it errs outward. */
static double lower_end(double successes, double trials, double threshold) {
    double outside = 0, inside = successes / trials;
    for (int round = 0; round < 60 && successes > 0; round++) {
        double middle = (outside + inside) / 2;
        if (evidence(successes, trials, middle) > threshold) {
            outside = middle;
        } else {
            inside = middle;
        }
    }
    return outside;
}

static int32_t intervals(const void *instance, const OddsmithQuery *queries, size_t count,
                         OddsmithInterval *out, OddsmithError *error) {
    (void)instance;
    (void)error;
    for (size_t i = 0; i < count; i++) {
        double successes = (double)queries[i].successes, trials = (double)queries[i].trials;
        /* With no successes the bound is exact, so leave room for rounding. */
        double threshold = log(2 / queries[i].delta) + 1e-5;
        out[i].lower = lower_end(successes, trials, threshold);
        out[i].upper = 1 - lower_end(trials - successes, trials, threshold);
    }
    return 0;
}

const OddsmithPlugin *oddsmith_plugin(void) {
    static const OddsmithPlugin plugin = {
        .abi_version = ODDSMITH_ABI_VERSION,
        .size = sizeof(OddsmithPlugin),
        .kind = ODDSMITH_ESTIMATOR,
        .name = "chernoff",
        .description = "the relative-entropy Chernoff bound",
        .intervals = intervals,
    };
    return &plugin;
}
